/** The metrics of memory, disks and processors. */
import { readFileSync } from 'node:fs';
import { statfs } from 'node:fs/promises';
import { totalmem } from 'node:os';
import type { Config } from '../../shared/config/load.js';
import { systemClock } from '../../shared/time/clock.js';
import { finishesWithin } from '../../shared/time/deadline.js';
import { counter, type Family, gauge, type Series } from './family.js';

const DISK_PATIENCE_MS = 500;

interface Room {
  bytes: number;
  percent: number;
}

// A disk that hangs is asked only once, since each call would keep one of Node's few I/O threads.
const beingAsked = new Map<string, Promise<Room | undefined>>();

async function roomAt(path: string): Promise<Room | undefined> {
  const room =
    beingAsked.get(path) ??
    statfs(path)
      .then(
        ({ bavail, bsize, blocks }) => ({ bytes: bavail * bsize, percent: blocks === 0 ? 0 : (100 * bavail) / blocks }),
        () => undefined,
      )
      .finally(() => beingAsked.delete(path));
  beingAsked.set(path, room);
  return (await finishesWithin(systemClock, DISK_PATIENCE_MS, room)) ? room : undefined;
}

/** The resident size would count the mapped spool, which the kernel can reclaim. */
function memoryInUse(): number {
  const status = process.platform === 'linux' ? readFileSync('/proc/self/status', 'latin1') : '';
  const kibibytes = /^RssAnon:\s*(\d+)/m.exec(status)?.[1];
  return kibibytes === undefined ? process.memoryUsage.rss() : 1024 * Number(kibibytes);
}

export async function hostFamilies({ spool, logs }: Config): Promise<Family[]> {
  const logFolders = new Set([logs.path, ...Object.values(logs.per_record).flatMap((keys) => keys?.log_dir ?? [])]);
  const disks = await Promise.all(
    [
      { name: 'data spool', path: spool.path },
      { name: 'meta spool', path: spool.path },
      ...Array.from(logFolders, (path) => ({ name: `log dir ${path}`, path })),
    ].map(async ({ name, path }) => ({ name, room: await roomAt(path) })),
  );
  const free = (figure: keyof Room): Series[] =>
    disks.flatMap(({ name, room }): Series[] => (room === undefined ? [] : [[room[figure], name]]));
  const { user, system } = process.cpuUsage();
  return [
    gauge('disk_free_bytes', 'Room on the file system.', ['name'], free('bytes')),
    gauge('disk_free_percent', 'Room on the file system, as a percentage.', ['name'], free('percent')),
    gauge('memory_usage', 'Bytes of memory in use, without the mapped spool.', memoryInUse()),
    gauge(
      'memory_limit',
      'Bytes of memory that there are.',
      Math.min(process.constrainedMemory() || Infinity, totalmem()),
    ),
    counter('shardpost_cpu_seconds_total', 'User and system time of all threads.', (user + system) / 1e6),
  ];
}

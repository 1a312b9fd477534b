/** Real full and slow disks. Each server mounts its own small tmpfs, in a mount namespace that ends with it. */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { greeting, HEALTHY, livenessBecomes } from '../faults/health.js';
import { temporaryFolder } from '../support/lifetime.js';
import { addresses, messageOfSize } from '../support/mail.js';
import { Process } from '../support/process.js';
import { gate, waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const DISK_BYTES = 16 * 2 ** 20;

/** Puts the spool or the logs on a small disk. `fill` takes all its room, and returns what gives it back. */
async function startOnSmallDisk(part: 'spool' | 'logs', reserve: string | number, redirect = '') {
  const disk = temporaryFolder();
  const pidFile = join(temporaryFolder(), 'pid');
  const script = `mount -t tmpfs -o size=${DISK_BYTES} small "$0" && echo $$ >"$1" && shift && exec "$@" ${redirect}`;
  const world = await World.start({
    wrapper: ['unshare', '--mount', 'sh', '-c', script, disk, pidFile],
    config: { [part]: { path: disk, min_free_space: reserve } },
  });
  const inside = `/proc/${readFileSync(pidFile, 'utf8').trim()}/root${disk}`;
  const fill = (): (() => void) => {
    expect(() => writeFileSync(join(inside, 'filler'), Buffer.alloc(DISK_BYTES))).toThrow(/ENOSPC/);
    return () => rmSync(join(inside, 'filler'));
  };
  return { server: world.server, peer: world.peer, inside, fill };
}

test('mail that fills the spool disk gets 4xx, and intake resumes when the backlog has left', async () => {
  const { server, peer } = await startOnSmallDisk('spool', '4 MB');
  const opening = gate();
  peer.script.greeting = opening.wait;
  const load = server.load(addresses(400, 'example.test'), messageOfSize(100_000));
  await load.done;
  expect(new Set(load.refusals.map((reply) => reply[0]))).toEqual(new Set(['4']));
  await livenessBecomes(server, /^503 storage is too full$/);

  opening.open();
  await peer.waitForAll(load.accepted);
  await livenessBecomes(server, HEALTHY);
  await server.send({ to: 'later@example.test' });
  await peer.waitForMessage('later@example.test');
  expect(peer.recipients.sort()).toEqual(['later@example.test', ...load.accepted].sort());
});

test('when something else fills the spool disk, so that even removals fail, nothing is lost or repeated', async () => {
  // With no reserve, only the failed commits themselves can show the fault.
  const { server, peer, fill } = await startOnSmallDisk('spool', 0);
  const opening = gate();
  peer.script.greeting = opening.wait;
  const queued = addresses(500, 'example.test');
  await server.send({ to: queued });
  const client = await server.connect().greet();

  const free = fill();
  expect(await client.send({ to: 'refused@example.test', data: messageOfSize(1_000_000) })).toMatch(/^4\d\d /);
  opening.open();
  await livenessBecomes(server, /^503 the spool cannot be written$/);
  expect(await greeting(server)).toMatch(/^421 /);

  free();
  await livenessBecomes(server, HEALTHY);
  await peer.waitForAll(queued);
  expect(await server.stop()).toBe(0);
  expect(peer.recipients.sort()).toEqual(queued.sort());
  expect(server.process.stderr).toContain('500 accepted, 500 delivered and 0 failed in this run; 0 still queued');
});

test.each([
  ['1 MB', /^503 storage is too full$/],
  [0, /^503 log records cannot be written$/],
])(
  'a full log disk with a reserve of %s, which holds the diagnostics too, loses no record',
  async (reserve, answer) => {
    const { server, peer, inside, fill } = await startOnSmallDisk('logs', reserve, '2>"$0/diagnostics"');
    const opening = gate();
    peer.script.greeting = opening.wait;
    const queued = addresses(100, 'example.test');
    await server.sendEach(queued);

    const free = fill();
    opening.open();
    await livenessBecomes(server, answer);
    expect(await greeting(server)).toMatch(/^421 /);
    // More diagnostics than the last page of their file can hold.
    for (let left = 60; left > 0; left--) await fetch(`${server.endpoint}/api/admin/reload/v1`, { method: 'POST' });

    free();
    await livenessBecomes(server, HEALTHY);
    Object.assign(server.records, { folder: inside });
    const deliveries = await server.records.several(queued.length, { type: 'Delivery' });
    expect(deliveries.map(({ recipient }) => recipient).sort()).toEqual(queued.sort());
    expect(peer.recipients.sort()).toEqual(queued);
    expect(readFileSync(join(inside, 'diagnostics'), 'utf8')).toContain('log records are being written again');
  },
);

test('a disk that stops answering sheds load, and the message that waited for it gets its 250', async () => {
  const pidFile = join(temporaryFolder(), 'pid');
  const { server, peer } = await World.start({ wrapper: ['sh', '-c', 'echo $$ >"$0" && exec "$@"', pidFile] });
  const pid = readFileSync(pidFile, 'utf8').trim();
  const brake = new Process([
    'strace',
    '-f',
    '-p',
    pid,
    '-e',
    'trace=fdatasync',
    '-e',
    'inject=fdatasync:delay_enter=8s',
  ]);
  await waitFor('strace to attach', () => brake.stderr.includes('attached'));

  const sent = server.send({ to: 'ada@example.test' });
  await livenessBecomes(server, /^200 DEGRADED: the spool's disk is slow$/);
  await livenessBecomes(server, /^503 load shedding$/);
  expect(await greeting(server)).toMatch(/^421 .*load shedding/);
  await brake.end('SIGTERM');
  await sent;
  await peer.waitForMessage('ada@example.test');
  await livenessBecomes(server, HEALTHY);
});

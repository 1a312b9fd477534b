/** Faults that cannot be caused from outside a process. They reach a server that was started with `FAULTS` as its `env`. */
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Server } from './server.js';

const preload = fileURLToPath(new URL('faults-preload.cjs', import.meta.url));

export const FAULTS = { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` };

/** Every shard dies of an uncaught error. */
export function crashShards(server: Server): void {
  server.process.signal('SIGUSR2');
}

/** The disk reports no free space, until the returned function is called. */
export function fillDisk(server: Server): () => void {
  const flag = join(server.folder, 'disk-is-full');
  writeFileSync(flag, '');
  return () => rmSync(flag);
}

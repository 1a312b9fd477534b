import { statfsSync } from 'node:fs';
import { join } from 'node:path';
import { open, type RootDatabase } from 'lmdb';

export type Database = RootDatabase<Buffer, Buffer>;

export const FORMAT_VERSION = 1;

/** Opens this thread's handle on the spool. All handles in a process share one LMDB environment. */
export function openDatabase(directory: string): Database {
  const disk = statfsSync(directory);
  return open<Buffer, Buffer>({
    path: join(directory, 'data.mdb'),
    keyEncoding: 'binary',
    encoding: 'binary',
    // With overlapping syncs a commit would return before it is on disk.
    overlappingSync: false,
    // Address space only. Mapping the whole disk at once spares the readers a remap.
    mapSize: Math.ceil(Math.min(disk.blocks * disk.bsize + 1, 2 ** 38) / 2 ** 30) * 2 ** 30,
    noMemInit: true,
  });
}

/** A view of a value that is valid until the next read. */
export function peekValue(database: Database, key: Buffer): Buffer | undefined {
  const value = database.getBinaryFast(key);
  // lmdb hands out one long buffer with a false `length`, which native methods would see through.
  return value && Buffer.from(value.buffer, value.byteOffset, value.length);
}

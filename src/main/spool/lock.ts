import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'lmdb';
import { describeError, OperatorError } from '../../shared/errors.js';

/**
 * Claims the spool for this process, and returns a function that lets it go. Node has no file locks, but LMDB's
 * table of readers is backed by them, so a read that is kept open is a lock that ends with its process.
 */
export function lockSpool(directory: string): () => Promise<void> {
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    const database = open({ path: join(directory, 'owner.mdb'), overlappingSync: false });
    const hold = database.useReadTransaction();
    const unlock = (): Promise<void> => {
      hold.done();
      return database.close();
    };
    database.readerCheck();
    const holders = Array.from(database.readerList().matchAll(/^\s*(\d+)\s/gm), ([, pid]) => Number(pid));
    if (holders.length <= 1) return unlock;
    void unlock();
    throw new Error(`it is in use by process ${holders.find((pid) => pid !== process.pid) ?? process.pid}`);
  } catch (error) {
    throw new OperatorError(`cannot open the spool at ${directory}: ${describeError(error)}`);
  }
}

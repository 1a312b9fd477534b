import { statfsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { open, type RangeIterable, type RangeOptions, type RootDatabase } from 'lmdb';

export type LmdbFile = RootDatabase<Buffer, Buffer>;

export const FORMAT_VERSION = 1;
export const DATA_FILE = 'data.mdb';

// How often a spool's file has been replaced. Like lmdb's table of open environments, it is one for the whole process.
const REPLACEMENTS = 'shardpost:spool-replacements';
const replacements = (getEnvironmentData(REPLACEMENTS) ?? new Int32Array(new SharedArrayBuffer(4))) as Int32Array;
setEnvironmentData(REPLACEMENTS, replacements);

// A deferred backlog leaves many lone free pages. lmdb searches and rewrites all that it has loaded of their list at each
// commit, and by default loads 50,000, which cut the relay rate to a third.
const FREE_LIST_WINDOW = { maxFreeSpaceToLoad: 2000, maxFreeSpaceToRetain: 3000 };

/** All handles in a process whose lock file has the same inode share one LMDB environment. */
export function openFile(path: string, readOnly = false): LmdbFile {
  const disk = statfsSync(dirname(path));
  return open<Buffer, Buffer>({
    path,
    readOnly,
    keyEncoding: 'binary',
    encoding: 'binary',
    // With overlapping syncs a commit would return before it is on disk.
    overlappingSync: false,
    // Address space only. Mapping the whole disk at once spares the readers a remap.
    mapSize: Math.ceil(Math.min(disk.blocks * disk.bsize + 1, 2 ** 38) / 2 ** 30) * 2 ** 30,
    noMemInit: true,
    ...FREE_LIST_WINDOW,
  });
}

/** A thread's handle on the spool. When a compaction replaces the file, the handle moves before its next use. */
export class Database {
  readonly path: string;
  /** Told of each key that is put or removed. The key is valid only during the call. */
  onWrite: ((key: Buffer, valueBytes: number) => void) | undefined;
  readonly #isReadOnly: boolean;
  #replacementsSeen = Atomics.load(replacements, 0);
  #file: LmdbFile;
  #isClosed = false;

  constructor(directory: string, isReadOnly: boolean) {
    this.path = join(directory, DATA_FILE);
    this.#isReadOnly = isReadOnly;
    this.#file = openFile(this.path, isReadOnly);
    void this.#followWhileIdle();
  }

  /** For the writer, once another file and its lock file have taken the names of the spool's. */
  announceReplacement(): void {
    Atomics.add(replacements, 0, 1);
    Atomics.notify(replacements, 0);
    this.#current();
  }

  resetReadTxn(): void {
    this.#current().resetReadTxn();
  }

  doesExist(key: Buffer): boolean {
    return this.#current().doesExist(key);
  }

  getBinary(key: Buffer): Buffer | undefined {
    return this.#current().getBinary(key);
  }

  getBinaryFast(key: Buffer): Buffer | undefined {
    return this.#current().getBinaryFast(key);
  }

  getKeys(range?: RangeOptions): RangeIterable<Buffer> {
    return this.#current().getKeys(range);
  }

  getKeysCount(range?: RangeOptions): number {
    return this.#current().getKeysCount(range);
  }

  getRange(range: RangeOptions): RangeIterable<{ key: Buffer; value: Buffer }> {
    return this.#current().getRange(range);
  }

  getStats(): object {
    return this.#current().getStats();
  }

  transactionSync(write: () => void): void {
    this.#current().transactionSync(write);
  }

  put(key: Buffer, value: Buffer): void {
    this.onWrite?.(key, value.length);
    this.#file.putSync(key, value);
  }

  /** Returns whether the key was there. */
  remove(key: Buffer): boolean {
    this.onWrite?.(key, 0);
    return this.#file.removeSync(key);
  }

  close(): Promise<void> {
    this.#isClosed = true;
    Atomics.notify(replacements, 0);
    return this.#file.close();
  }

  #current(): LmdbFile {
    const count = Atomics.load(replacements, 0);
    if (count === this.#replacementsSeen || this.#isClosed) return this.#file;
    const old = this.#file;
    this.#file = openFile(this.path, this.#isReadOnly);
    this.#replacementsSeen = count;
    // A scan of the old file may be under way further up the stack.
    setImmediate(() => void old.close());
    return this.#file;
  }

  // The disk gets the old file's blocks back only when its last handle is closed.
  async #followWhileIdle(): Promise<void> {
    for (let count = this.#replacementsSeen; !this.#isClosed; ) {
      await Atomics.waitAsync(replacements, 0, count).value;
      count = Atomics.load(replacements, 0);
      try {
        this.#current();
      } catch {
        // The next read tries again, and has a caller to tell.
      }
    }
  }
}

/** The writer's handle. */
export function openDatabase(directory: string): Database {
  return new Database(directory, false);
}

/** For any other thread, while the writer's is open. Unlike that one, it opens without waiting for a commit to end. */
export function openForReading(directory: string): Database {
  return new Database(directory, true);
}

/** A view of a value that is valid until the next read. */
export function peekValue(database: Database, key: Buffer): Buffer | undefined {
  const value = database.getBinaryFast(key);
  // lmdb hands out one long buffer with a false `length`, which native methods would see through.
  return value && Buffer.from(value.buffer, value.byteOffset, value.length);
}

import { chmodSync, rmSync, statSync } from 'node:fs';
import { type Database, type LmdbFile, openFile } from '../../shared/spool/database.js';

// One step of a copy, and so the longest that a commit waits: this much, beyond what was committed since the last step.
const STEP_BYTES = 2 * 1024 * 1024;
const STEP_READ_MS = 20;
/** What a key costs in time, as so many bytes of a value would. */
const KEY_BYTES = 512;

export const lockFileOf = (path: string): string => `${path}-lock`;
const draftOf = (database: Database): string => `${database.path}.new`;

/** Until it is renamed, a copy is never the spool, however far it had got. */
export function removeDraft(database: Database): void {
  for (const path of [draftOf(database), lockFileOf(draftOf(database))]) rmSync(path, { force: true });
}

const countOf = (file: Database | LmdbFile): number => (file.getStats() as { entryCount: number }).entryCount;

/** A dense copy of the spool, made in key order and in short steps, between which the spool goes on changing. */
export class SpoolCopy {
  readonly path: string;
  readonly #source: Database;
  readonly #target: LmdbFile;
  /** Keys that were written after they were copied, in latin1. */
  readonly #stale = new Set<string>();
  #lastKey: Buffer | undefined;
  /** Bytes written ahead of the copy since its last step. The next takes as many more, so that no load can outrun it. */
  #owedBytes = 0;

  constructor(source: Database) {
    this.path = draftOf(source);
    this.#source = source;
    removeDraft(source);
    const { mode } = statSync(source.path);
    this.#target = openFile(this.path);
    chmodSync(this.path, mode);
    source.onWrite = (key, valueBytes): void => {
      if (this.#lastKey === undefined) return;
      if (key.compare(this.#lastKey) <= 0) this.#stale.add(key.toString('latin1'));
      else this.#owedBytes += KEY_BYTES + valueBytes;
    };
  }

  /** Returns true if the copy is synced and equals the spool, which holds until the next commit. */
  step(): boolean {
    let isWhole = false;
    this.#source.resetReadTxn();
    this.#target.transactionSync(() => {
      this.#copyStale();
      isWhole = this.#copyNext();
    });
    if (!isWhole) return false;
    const [copied, wanted] = [countOf(this.#target), countOf(this.#source)];
    if (copied !== wanted) throw new Error(`the copy has ${copied} keys and the spool has ${wanted}`);
    return true;
  }

  close(): void {
    this.#source.onWrite = undefined;
    void this.#target.close();
  }

  #copyStale(): void {
    for (const text of this.#stale) {
      const key = Buffer.from(text, 'latin1');
      const value = this.#source.getBinary(key);
      if (value === undefined) this.#target.removeSync(key);
      else this.#target.putSync(key, value);
    }
    this.#stale.clear();
  }

  #copyNext(): boolean {
    const endMs = performance.now() + STEP_READ_MS;
    let bytes = -this.#owedBytes;
    this.#owedBytes = 0;
    const range = this.#lastKey === undefined ? {} : { start: this.#lastKey, exclusiveStart: true };
    for (const { key, value } of this.#source.getRange(range)) {
      this.#lastKey = Buffer.from(key);
      this.#target.putSync(this.#lastKey, value, { append: true });
      bytes += KEY_BYTES + value.length;
      if (bytes >= STEP_BYTES || (bytes > 0 && performance.now() >= endMs)) return false;
    }
    return true;
  }
}

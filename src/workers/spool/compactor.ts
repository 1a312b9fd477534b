import { close, closeSync, fstatSync, fsyncSync, lstatSync, openSync, renameSync, statfsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { describeError } from '../../shared/errors.js';
import type { Database } from '../../shared/spool/database.js';
import { measureSpace } from '../../shared/spool/space.js';
import { CompactionRule } from './compaction-rule.js';
import { lockFileOf, removeDraft, SpoolCopy } from './copy.js';

const MIB = 1024 * 1024;
/** A copy leaves this much of the disk to the spool and the logs. */
const HEADROOM_BYTES = 32 * MIB;
const READERS_MOVE_MS = 500;

/** Gives the spool's free pages back to the disk, by putting a dense copy in the place of its file. */
export class Compactor {
  /** Disk space that is taken by the copy, or by the file that it replaced, and will soon be free. */
  borrowedBytes = 0;
  readonly #database: Database;
  readonly #folder: string;
  readonly #diagnostics: Diagnostics;
  readonly #onEnd: (fault: string | undefined) => void;
  readonly #rule = new CompactionRule();
  #copy: SpoolCopy | undefined;
  #nextStep: NodeJS.Immediate | undefined;
  #isRunning = false;

  constructor(database: Database, diagnostics: Diagnostics, onEnd: (fault: string | undefined) => void) {
    this.#database = database;
    this.#folder = dirname(database.path);
    this.#diagnostics = diagnostics;
    this.#onEnd = onEnd;
    removeDraft(database);
  }

  startIfDue(): void {
    if (!this.#isRunning && this.#rule.isDue(measureSpace(this.#database), performance.now())) this.start();
  }

  /** Does nothing if one is running already. */
  start(): void {
    if (this.#isRunning) return;
    this.#isRunning = true;
    try {
      if (lstatSync(this.#database.path).isSymbolicLink()) throw new Error('its file is a symbolic link');
      this.#needRoom(measureSpace(this.#database).usedBytes);
      this.#copy = new SpoolCopy(this.#database);
    } catch (error) {
      return this.#giveUp(error);
    }
    this.#step(this.#copy);
  }

  /** Drops a copy that is not finished. */
  stop(): void {
    clearImmediate(this.#nextStep);
    this.#copy?.close();
    this.#copy = undefined;
    try {
      removeDraft(this.#database);
    } catch (error) {
      this.#diagnostics.warn(`cannot remove an unfinished copy of the spool: ${describeError(error)}`);
    }
  }

  #needRoom(bytes: number): void {
    const disk = statfsSync(this.#folder);
    const [free, needed] = [disk.bavail * disk.bsize, bytes + HEADROOM_BYTES];
    if (free >= needed) return;
    throw new Error(`a copy needs ${Math.ceil(needed / MIB)} MiB and the disk has ${Math.floor(free / MIB)} MiB free`);
  }

  #step(copy: SpoolCopy): void {
    const descriptors: number[] = [];
    try {
      this.#needRoom(0);
      if (!copy.step()) {
        this.borrowedBytes = statSync(copy.path).size;
        this.#nextStep = setImmediate(() => this.#step(copy));
        return;
      }
      for (const path of [this.#folder, this.#database.path]) descriptors.push(openSync(path, 'r'));
      renameSync(copy.path, this.#database.path);
    } catch (error) {
      for (const descriptor of descriptors) closeSync(descriptor);
      return this.#giveUp(error);
    }
    this.#moveIn(copy, ...(descriptors as [number, number]));
  }

  // There is no way back from here, so an error ends the thread and the server. The next start finds a whole spool.
  #moveIn(copy: SpoolCopy, folder: number, oldFile: number): void {
    // Whoever opens the spool from now on finds the copy's lock file, and so shares the copy's environment.
    renameSync(lockFileOf(copy.path), lockFileOf(this.#database.path));
    // No commit may go to the new file while a power cut could still bring the old one back.
    fsyncSync(folder);
    closeSync(folder);
    this.#database.announceReplacement();
    copy.close();
    this.#copy = undefined;
    this.borrowedBytes = fstatSync(oldFile).size;
    const sizes = { before: this.borrowedBytes, after: statSync(this.#database.path).size };
    const onFreed = (): void => {
      this.#diagnostics.info(sizes, 'compacted the spool');
      this.#end(undefined);
    };
    // The last close frees the blocks, which can take seconds. This makes it fall to a thread that handles no mail.
    setTimeout(() => close(oldFile, onFreed), READERS_MOVE_MS);
  }

  #giveUp(error: unknown): void {
    this.stop();
    this.#diagnostics.warn(`the spool was not compacted: ${describeError(error)}`);
    this.#end(describeError(error));
  }

  #end(fault: string | undefined): void {
    this.borrowedBytes = 0;
    this.#isRunning = false;
    this.#onEnd(fault);
  }
}

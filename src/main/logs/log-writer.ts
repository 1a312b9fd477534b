import type { LogConfig } from '../../shared/config/log-config.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { beginFault, endFault } from '../../shared/health/faults.js';
import { systemClock } from '../../shared/time/clock.js';
import { Deadline, finishesWithin } from '../../shared/time/deadline.js';
import { Dispatcher, type DispatchServices } from './dispatcher.js';
import { LogFiles } from './log-files.js';

// How long a record may wait when no change to the spool is waiting on it.
const LINGER_MS = 100;
const LONGEST_CATCH_UP_MS = 5000;
const SLOW_ROUND_MS = 3000;
const MOST_PENDING_BYTES = 32 * 1024 * 1024;

/** Makes records durable in rounds, with one write and one sync for all that arrived during the last. */
export class LogWriter {
  readonly #config: LogConfig;
  readonly #files: LogFiles;
  readonly #linger = new Deadline(systemClock, () => this.#start());
  #dispatcher: Dispatcher | undefined;
  #text = '';
  #chunks: Buffer[] = [];
  #callbacks: (() => void)[] = [];
  #pendingBytes = 0;
  /** Counts only those from `write`, since a shard already waits for its own. */
  #pendingRecords = 0;
  #isWriting = false;

  constructor(config: LogConfig, diagnostics: Diagnostics) {
    this.#config = config;
    this.#files = new LogFiles(config, diagnostics);
  }

  /** Must come before the first record. */
  async open(services: DispatchServices): Promise<void> {
    await this.#files.open();
    this.#dispatcher = new Dispatcher(this.#files, services);
  }

  /** The disk is failing or too slow, so no new mail should be accepted. */
  get isBehind(): boolean {
    if (this.#dispatcher?.isFailing || this.#files.all.some(isFailing)) return true;
    return this.#pendingBytes + this.#text.length > MOST_PENDING_BYTES;
  }

  get isShortOfSpace(): boolean {
    return this.#files.isShortOfSpace;
  }

  /** Whoever has just written should wait for `catchUp`. */
  get isCongested(): boolean {
    return this.#pendingRecords >= this.#config.back_pressure;
  }

  write(record: string): void {
    if (this.#text === '') this.#linger.set(LINGER_MS);
    this.#text += record;
    this.#pendingRecords++;
  }

  /** Calls back, in order of asking, once these records, all before them, and the messages that they give rise to are on disk. */
  writeAndSync(records: Buffer, onSynced: () => void): void {
    this.#gatherText();
    this.#chunks.push(records);
    this.#pendingBytes += records.length;
    this.#callbacks.push(onSynced);
    this.#start();
  }

  /** Resolves when all records so far are on disk, or after a few seconds at most. */
  catchUp(): Promise<unknown> {
    return finishesWithin(systemClock, LONGEST_CATCH_UP_MS, this.#synced());
  }

  /** Resolves when all records so far are on disk and their segments are complete. */
  async close(): Promise<void> {
    await this.#synced();
    await Promise.all(this.#files.all.map((series) => series.closeSegment()));
  }

  /** Stops trying to write. */
  abandon(): void {
    this.#linger.dispose();
    this.#files.abandon();
    this.#dispatcher?.abandon();
  }

  #synced(): Promise<void> {
    return new Promise((resolve) => this.writeAndSync(Buffer.alloc(0), resolve));
  }

  #gatherText(): void {
    if (this.#text === '') return;
    const bytes = Buffer.from(this.#text);
    this.#chunks.push(bytes);
    this.#pendingBytes += bytes.length;
    this.#text = '';
    this.#linger.clear();
  }

  #start(): void {
    this.#gatherText();
    if (!this.#isWriting) void this.#drain();
  }

  async #drain(): Promise<void> {
    this.#isWriting = true;
    while (this.#chunks.length > 0) {
      this.#gatherText();
      const bytes = Buffer.concat(this.#chunks);
      const callbacks = this.#callbacks;
      const count = this.#pendingRecords;
      this.#chunks = [];
      this.#callbacks = [];
      beginFault('slow_logs', SLOW_ROUND_MS);
      if (bytes.length > 0 && !(await this.#dispatcher?.dispatch(bytes))) return;
      endFault('slow_logs');
      this.#pendingBytes -= bytes.length;
      this.#pendingRecords -= count;
      for (const callback of callbacks) callback();
    }
    this.#isWriting = false;
  }
}

function isFailing(series: { isFailing: boolean }): boolean {
  return series.isFailing;
}

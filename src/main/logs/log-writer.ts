import { accessSync, constants, mkdirSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import type { Config } from '../../shared/config/load.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { describeError, OperatorError } from '../../shared/errors.js';
import { systemClock } from '../../shared/time/clock.js';
import { Deadline } from '../../shared/time/deadline.js';
import { Segment, sealSegments } from './segment.js';

// How long a record may wait when no change to the spool is waiting on it.
const LINGER_MS = 100;
const RETRY_MS = 1000;
const MOST_PENDING_BYTES = 32 * 1024 * 1024;
const LF = 10;

/** Writes records to rotating segments, with one write and one sync for all that arrived during the last. */
export class LogWriter {
  readonly #config: Config['logs'];
  readonly #diagnostics: Diagnostics;
  readonly #linger = new Deadline(systemClock, () => this.#start());
  readonly #rotation = new Deadline(systemClock, () => this.#rotate());
  #segment: Segment | undefined;
  #text = '';
  #chunks: Buffer[] = [];
  #callbacks: (() => void)[] = [];
  #pendingBytes = 0;
  #isWriting = false;
  #isRotationDue = false;
  #isFailing = false;
  #isAbandoned = false;

  constructor(config: Config['logs'], diagnostics: Diagnostics) {
    this.#config = config;
    this.#diagnostics = diagnostics;
    try {
      mkdirSync(config.path, { recursive: true });
      accessSync(config.path, constants.W_OK);
      sealSegments(config.path);
    } catch (error) {
      throw new OperatorError(`cannot write logs in ${config.path}: ${describeError(error)}`);
    }
  }

  /** The disk is failing or too slow, so no new mail should be accepted. */
  get isBehind(): boolean {
    return this.#isFailing || this.#pendingBytes + this.#text.length > MOST_PENDING_BYTES;
  }

  write(record: string): void {
    if (this.#text === '') this.#linger.set(LINGER_MS);
    this.#text += record;
  }

  /** Calls back, in order of asking, once these records and all before them are on disk. */
  writeAndSync(records: Buffer, onSynced: () => void): void {
    this.#gatherText();
    this.#chunks.push(records);
    this.#pendingBytes += records.length;
    this.#callbacks.push(onSynced);
    this.#start();
  }

  /** Resolves when all records so far are on disk and their segment is complete. */
  close(): Promise<void> {
    this.#isRotationDue = true;
    return new Promise((resolve) => this.writeAndSync(Buffer.alloc(0), resolve));
  }

  /** Stops trying to write. */
  abandon(): void {
    this.#isAbandoned = true;
    this.#linger.dispose();
    this.#rotation.dispose();
  }

  #gatherText(): void {
    if (this.#text === '') return;
    const bytes = Buffer.from(this.#text);
    this.#chunks.push(bytes);
    this.#pendingBytes += bytes.length;
    this.#text = '';
    this.#linger.clear();
  }

  #rotate(): void {
    this.#isRotationDue = true;
    this.#start();
  }

  #start(): void {
    this.#gatherText();
    if (!this.#isWriting) void this.#drain();
  }

  async #drain(): Promise<void> {
    this.#isWriting = true;
    while (this.#chunks.length > 0 || this.#isRotationDue) {
      const bytes = Buffer.concat(this.#chunks);
      const callbacks = this.#callbacks;
      const rotates = this.#isRotationDue;
      this.#chunks = [];
      this.#callbacks = [];
      this.#isRotationDue = false;
      if (!(await this.#persist(bytes))) return;
      if (rotates) await this.#closeSegment();
      this.#pendingBytes -= bytes.length;
      for (const callback of callbacks) callback();
    }
    this.#isWriting = false;
  }

  // Records are never dropped: the mail that they describe stays in the spool for as long as this takes.
  async #persist(bytes: Buffer): Promise<boolean> {
    for (let rest = bytes; rest.length > 0; ) {
      if (this.#isAbandoned) return false;
      try {
        rest = rest.subarray(await this.#appendSome(rest));
        if (this.#isFailing) this.#diagnostics.info('log records are being written again');
        this.#isFailing = false;
      } catch (error) {
        if (!this.#isFailing) this.#diagnostics.error(`cannot write log records: ${describeError(error)}`);
        this.#isFailing = true;
        await delay(RETRY_MS);
      }
    }
    return true;
  }

  /** Writes whole lines until the segment is full, and returns how many bytes that was. */
  async #appendSome(bytes: Buffer): Promise<number> {
    const { path, max_file_size: fullSize, max_segment_duration: durationMs } = this.#config;
    if (this.#segment === undefined) {
      this.#segment = await Segment.create(path, Date.now());
      if (durationMs !== undefined) this.#rotation.set(durationMs);
    }
    const room = fullSize - this.#segment.size;
    const size = bytes.length <= room ? bytes.length : bytes.indexOf(LF, room - 1) + 1;
    await this.#segment.append(bytes.subarray(0, size));
    if (size >= room) await this.#closeSegment();
    return size;
  }

  async #closeSegment(): Promise<void> {
    const segment = this.#segment;
    this.#segment = undefined;
    this.#rotation.clear();
    await segment?.close().catch((error: unknown) => {
      this.#diagnostics.error(`cannot close a log segment: ${describeError(error)}`);
    });
  }
}

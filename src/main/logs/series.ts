import { setTimeout as delay } from 'node:timers/promises';
import { LF } from '../../shared/ascii.js';
import type { LogConfig } from '../../shared/config/log-config.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { describeError } from '../../shared/errors.js';
import { systemClock } from '../../shared/time/clock.js';
import { Deadline } from '../../shared/time/deadline.js';
import { Segment } from './segment.js';
import type { Compress } from './zstd.js';

const RETRY_MS = 1000;
// Compression blocks the thread, and a torn frame must be found again in a file's tail.
const MOST_FRAME_BYTES = 1024 * 1024;

export interface SeriesName {
  directory: string;
  /** What follows the time in a segment's name. */
  ending: string;
  header: string;
}

/** Segments that follow one another under one name. */
export class Series {
  readonly name: SeriesName;
  isFailing = false;
  compress: Compress | undefined;
  readonly #config: LogConfig;
  readonly #diagnostics: Diagnostics;
  readonly #rotation = new Deadline(systemClock, () => void this.closeSegment());
  #segment: Segment | undefined;
  /** Before compression. */
  #size = 0;
  #lastStep: Promise<unknown> = Promise.resolve();
  #isAbandoned = false;

  constructor(name: SeriesName, config: LogConfig, diagnostics: Diagnostics) {
    this.name = name;
    this.#config = config;
    this.#diagnostics = diagnostics;
  }

  /** Resolves to true when the lines are on disk, or to false if the series is abandoned first. */
  append(lines: Buffer): Promise<boolean> {
    return this.#inTurn(() => this.#persist(lines));
  }

  closeSegment(): Promise<void> {
    return this.#inTurn(() => this.#close());
  }

  abandon(): void {
    this.#isAbandoned = true;
    this.#rotation.dispose();
  }

  #inTurn<T>(step: () => Promise<T>): Promise<T> {
    const result = this.#lastStep.then(step);
    this.#lastStep = result;
    return result;
  }

  // Records are never dropped: the mail that they describe stays in the spool for as long as this takes.
  async #persist(lines: Buffer): Promise<boolean> {
    for (let rest = lines; rest.length > 0; ) {
      if (this.#isAbandoned) return false;
      try {
        rest = rest.subarray(await this.#appendSome(rest));
        if (this.isFailing) this.#diagnostics.info('log records are being written again');
        this.isFailing = false;
      } catch (error) {
        if (!this.isFailing) this.#diagnostics.error(`cannot write log records: ${describeError(error)}`);
        this.isFailing = true;
        await delay(RETRY_MS);
      }
    }
    return true;
  }

  /** Writes whole lines until the segment or a frame is full, and returns how many bytes that was. */
  async #appendSome(lines: Buffer): Promise<number> {
    const { max_file_size: fullSize, max_segment_duration: durationMs } = this.#config;
    const { directory, ending, header } = this.name;
    if (this.#segment === undefined) {
      this.#segment = await Segment.create(directory, ending, Date.now());
      this.#size = 0;
      if (durationMs !== undefined) this.#rotation.set(durationMs);
    }
    const room = Math.min(fullSize - this.#size, this.compress === undefined ? Infinity : MOST_FRAME_BYTES);
    const taken = lines.length <= room ? lines : lines.subarray(0, lines.indexOf(LF, room - 1) + 1);
    const bytes = this.#size === 0 && header !== '' ? Buffer.concat([Buffer.from(header), taken]) : taken;
    await this.#segment.append(this.compress?.(bytes) ?? bytes);
    this.#size += bytes.length;
    if (this.#size >= fullSize) await this.#close();
    return taken.length;
  }

  async #close(): Promise<void> {
    const segment = this.#segment;
    this.#segment = undefined;
    this.#rotation.clear();
    await segment?.close().catch((error: unknown) => {
      this.#diagnostics.error(`cannot close a log segment: ${describeError(error)}`);
    });
  }
}

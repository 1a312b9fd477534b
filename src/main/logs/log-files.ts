import { accessSync, constants, mkdirSync, statfsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { LogConfig } from '../../shared/config/log-config.js';
import type { Reserve } from '../../shared/config/values.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { describeError, OperatorError } from '../../shared/errors.js';
import { sealSegments } from './segment.js';
import { Series, type SeriesName } from './series.js';
import { loadCompressor } from './zstd.js';

const SPACE_CHECK_MS = 1000;

function isBelow(reserve: Reserve, free: number, total: number): boolean {
  return free < ('amount' in reserve ? reserve.amount : (total * reserve.percent) / 100);
}

/** The folders and series of segments that `[logs]` describes. */
export class LogFiles {
  /** For a record without settings of its own. */
  readonly usual: Series;
  readonly all: Series[] = [];
  readonly #config: LogConfig;
  readonly #diagnostics: Diagnostics;
  readonly #byType = new Map<string, Series>();
  readonly #directories: string[];
  readonly #spaceCheck: NodeJS.Timeout;
  #shortage: string | undefined;

  constructor(config: LogConfig, diagnostics: Diagnostics) {
    this.#config = config;
    this.#diagnostics = diagnostics;
    this.usual = this.#seriesWith({});
    for (const [type, keys] of Object.entries(config.per_record)) this.#byType.set(type, this.#seriesWith(keys ?? {}));
    this.#directories = [...new Set(this.all.map(({ name }) => name.directory))];
    for (const directory of this.#directories) this.#prepare(directory);
    this.#checkSpace();
    this.#spaceCheck = setInterval(() => this.#checkSpace(), SPACE_CHECK_MS).unref();
  }

  async open(): Promise<void> {
    if (this.#config.compression === 'none') return;
    const compress = await loadCompressor(this.#config.compression_level);
    for (const series of this.all) series.compress = compress;
  }

  get isShortOfSpace(): boolean {
    // Nobody is refused on old evidence.
    if (this.#shortage !== undefined) this.#checkSpace();
    return this.#shortage !== undefined;
  }

  seriesFor(type: string): Series {
    return this.#byType.get(type) ?? this.#byType.get('Any') ?? this.usual;
  }

  abandon(): void {
    clearInterval(this.#spaceCheck);
    for (const series of this.all) series.abandon();
  }

  #seriesWith(keys: Partial<LogConfig['per_record'][string]> & object): Series {
    const { log_dir: directory = this.#config.path, suffix = '', segment_header: header = '' } = keys;
    const name: SeriesName = {
      directory,
      ending: this.#config.compression === 'zstd' || suffix.includes('.') ? suffix : `${suffix}.jsonl`,
      header: header === '' || header.endsWith('\n') ? header : `${header}\n`,
    };
    const known = this.all.find((series) => isDeepStrictEqual(series.name, name));
    if (known !== undefined) return known;
    const series = new Series(name, this.#config, this.#diagnostics);
    this.all.push(series);
    return series;
  }

  #prepare(directory: string): void {
    try {
      mkdirSync(directory, { recursive: true });
      accessSync(directory, constants.W_OK);
      sealSegments(directory, ['', '.jsonl', ...this.all.map(({ name }) => name.ending)]);
    } catch (error) {
      throw new OperatorError(`cannot write logs in ${directory}: ${describeError(error)}`);
    }
  }

  #checkSpace(): void {
    const shortage = this.#directories.map((directory) => this.#shortageIn(directory)).find(Boolean);
    if (shortage === this.#shortage) return;
    this.#shortage = shortage;
    if (shortage === undefined) this.#diagnostics.info('the logs have room again');
    else this.#diagnostics.warn(`refusing new mail: ${shortage}`);
  }

  #shortageIn(directory: string): string | undefined {
    const { min_free_space: space, min_free_inodes: inodes } = this.#config;
    try {
      const { bavail, blocks, bsize, ffree, files } = statfsSync(directory);
      if (isBelow(space, bavail * bsize, blocks * bsize)) return `${directory} has less room than logs.min_free_space`;
      // Some file systems have no fixed number of inodes, and report none.
      if (files > 0 && isBelow(inodes, ffree, files)) return `${directory} has fewer inodes than logs.min_free_inodes`;
    } catch {
      // A folder that has gone is reported by the next write to it.
    }
    return undefined;
  }
}

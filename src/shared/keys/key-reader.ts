import { readFile } from 'node:fs/promises';
import { type Expiring, ExpiringCache } from '../collections/expiring-cache.js';
import { describeError, errorCode } from '../errors.js';
import type { Clock } from '../time/clock.js';
import { finishesWithin } from '../time/deadline.js';
import { formatDuration } from '../time/duration.js';
import type { KeySource } from './key-source.js';
import { tidyKey } from './key-text.js';
import { readVaultKey } from './vault.js';

const CACHED_KEYS = 10_000;
const KEY_TTL_MS = 5 * 60 * 1000;
const FAILURE_TTL_MS = 1000;
const READ_TIMEOUT_MS = 10_000;

export type CallEvent = (name: string, args: unknown[]) => Promise<unknown>;

export interface Keys {
  /** Gives the same buffer for as long as it is cached. `setting` names the key in an error. */
  read(source: KeySource, setting: string): Promise<Buffer>;
}

/** Fetches the bytes of key sources, within a deadline, and keeps them for five minutes. */
export class KeyReader implements Keys {
  readonly #clock: Clock;
  readonly #callEvent: CallEvent;
  readonly #env: NodeJS.ProcessEnv;
  readonly #cache: ExpiringCache<Buffer | Error>;

  constructor(clock: Clock, callEvent: CallEvent, env: NodeJS.ProcessEnv = process.env) {
    this.#clock = clock;
    this.#callEvent = callEvent;
    this.#env = env;
    this.#cache = new ExpiringCache(CACHED_KEYS, () => clock.monotonic());
  }

  async read(source: KeySource, setting: string): Promise<Buffer> {
    const { value } = await this.#cache.get(JSON.stringify(source), () => this.#load(source));
    if (value instanceof Error) throw new Error(`${setting}: ${value.message}`);
    return value;
  }

  async #load(source: KeySource): Promise<Expiring<Buffer | Error>> {
    const abandon = new AbortController();
    try {
      const bytes = this.#fetch(source, abandon.signal);
      if (!(await finishesWithin(this.#clock, READ_TIMEOUT_MS, bytes))) {
        throw new Error(`no answer within ${formatDuration(READ_TIMEOUT_MS)}`);
      }
      return { value: tidyKey(await bytes), expiresAtMs: this.#clock.monotonic() + KEY_TTL_MS };
    } catch (error) {
      abandon.abort();
      return { value: new Error(describeError(error)), expiresAtMs: this.#clock.monotonic() + FAILURE_TTL_MS };
    }
  }

  async #fetch(source: KeySource, signal: AbortSignal): Promise<Buffer> {
    if (typeof source === 'string') {
      // The path is left out: it is the password itself if the operator meant to write `key_data`.
      return readFile(source, { signal }).catch((error: unknown) => {
        throw new Error(`the file that it names cannot be read (${errorCode(error)})`);
      });
    }
    if ('key_data' in source) return Buffer.from(source.key_data);
    if ('vault_path' in source) return Buffer.from(await readVaultKey(source, this.#env, signal));
    const value = await this.#callEvent(source.event_name, source.event_args);
    if (typeof value === 'string' || value instanceof Uint8Array) return Buffer.from(value);
    throw new Error(`the policy event ${source.event_name} returned neither text nor bytes`);
  }
}

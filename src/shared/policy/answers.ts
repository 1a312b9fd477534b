import { type Expiring, ExpiringCache } from '../collections/expiring-cache.js';
import type { Maybe } from '../maybe.js';
import type { Clock } from '../time/clock.js';
import type { Events } from './events.js';
import type { ConfigMakers } from './makers.js';

const CACHED_ANSWERS = 100_000;
const UNANSWERED_TTL_MS = 60_000;
const FAILURE_TTL_MS = 60_000;

/** What a handler returns to leave the answer to the files, and not to the handlers after it. */
export const FROM_FILES = Symbol('from the files');

export interface ConfigEvent<T> {
  name: string;
  /** Checks what the policy returned. */
  make(makers: ConfigMakers, returned: unknown): T;
  ttlMs(answer: T): number;
}

/** How long a config that has `refresh_strategy` is kept. A new epoch forgets every answer. */
export function refreshTtl(config: { refresh_strategy: string; refresh_interval: number }): number {
  return config.refresh_strategy === 'Epoch' ? Infinity : config.refresh_interval;
}

/** What the policy has said to one of the events that ask for a config. Expiry is on the monotonic clock. */
export class Answers<T> {
  readonly #event: ConfigEvent<T>;
  readonly #events: Events;
  readonly #clock: Clock;
  readonly #cache: ExpiringCache<T | undefined | Error>;

  constructor(event: ConfigEvent<T>, events: Events, clock: Clock) {
    this.#event = event;
    this.#events = events;
    this.#clock = clock;
    this.#cache = new ExpiringCache(CACHED_ANSWERS, () => clock.monotonic());
  }

  get hasHandler(): boolean {
    return this.#events.has(this.#event.name);
  }

  /** Undefined leaves the answer to the files. */
  get(key: string, args: () => unknown[]): Maybe<Expiring<T | undefined | Error>> {
    return this.hasHandler
      ? this.#cache.get(key, () => this.#ask(args()))
      : { value: undefined, expiresAtMs: Infinity };
  }

  forget(key: string): void {
    this.#cache.delete(key);
  }

  async #ask(args: unknown[]): Promise<Expiring<T | undefined | Error>> {
    const { name, make, ttlMs } = this.#event;
    const answer = await this.#events.emit(name, args, (returned) => {
      if (returned === FROM_FILES) return FROM_FILES;
      return returned === undefined || returned === null
        ? undefined
        : make(this.#events.makers as ConfigMakers, returned);
    });
    const nowMs = this.#clock.monotonic();
    if (answer.kind !== 'value')
      return { value: new Error(`${name}: ${answer.text}`), expiresAtMs: nowMs + FAILURE_TTL_MS };
    const value = answer.value === FROM_FILES ? undefined : (answer.value as T | undefined);
    return { value, expiresAtMs: nowMs + (value === undefined ? UNANSWERED_TTL_MS : ttlMs(value)) };
  }
}

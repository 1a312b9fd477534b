import { ExpiringCache } from '../../shared/collections/expiring-cache.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { describeError } from '../../shared/errors.js';
import { systemClock as clock } from '../../shared/time/clock.js';

const REPEAT_MS = 60_000;
const MOST_REMEMBERED = 100;
const LONGEST_CAUSE = 300;

/** Warns of what goes wrong several times a second, but of each cause only once a minute. */
export class Complaints {
  readonly #diagnostics: Diagnostics;
  readonly #told = new ExpiringCache<true>(MOST_REMEMBERED, () => clock.monotonic());

  constructor(diagnostics: Diagnostics) {
    this.#diagnostics = diagnostics;
  }

  warn(what: string, error: unknown): void {
    const text = `${what}: ${describeError(error).slice(0, LONGEST_CAUSE)}`;
    if (this.#told.peek(text) !== undefined) return;
    this.#told.set(text, { value: true, expiresAtMs: clock.monotonic() + REPEAT_MS });
    this.#diagnostics.warn(text);
  }

  forget(): void {
    this.#told.deleteWhere(() => true);
  }
}

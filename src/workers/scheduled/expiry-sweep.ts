import type { Entry } from '../../shared/message/entry.js';
import type { Position } from '../../shared/spool/reader.js';
import type { Lifetime } from './retry.js';
import type { Window } from './window.js';

const ENTRIES_PER_STEP = 500;
const SHORTEST_REST_MS = 1000;
// A long queue rests longer between sweeps, which keeps them to a few percent of a core.
const REST_MS_PER_STEP = 25;

/** Finds the expired mail in a queue that is held up. It reads only the schedule, a step at a time. */
export class ExpirySweep {
  readonly #window: Window;
  readonly #expiryOf: (message: Lifetime) => number;
  #earliestExpiryMs = Infinity;
  #restUntilMs = 0;
  #position: Position | undefined;
  #steps = 0;

  constructor(window: Window, expiryOf: (message: Lifetime) => number) {
    this.#window = window;
    this.#expiryOf = expiryOf;
  }

  /** When the next step is worth taking. */
  get dueAtMs(): number {
    return this.#position === undefined ? Math.max(this.#earliestExpiryMs, this.#restUntilMs) : 0;
  }

  /** Says that nothing is known of when the queue's mail expires. */
  reset(nowMs: number): void {
    this.#earliestExpiryMs = 0;
    this.#position = undefined;
    this.#restUntilMs = nowMs + SHORTEST_REST_MS;
  }

  /** A sweep will be due when this message expires. */
  note(message: Lifetime): void {
    this.#earliestExpiryMs = Math.min(this.#earliestExpiryMs, this.#expiryOf(message));
  }

  /** Returns whether the message has expired. If not, it is noted. */
  check(message: Lifetime, nowMs: number): boolean {
    if (this.#expiryOf(message) <= nowMs) return true;
    this.note(message);
    return false;
  }

  /** Claims and returns some expired entries. `onStart` must check the messages that are in memory. */
  step(nowMs: number, onStart: () => void): Entry[] {
    if (this.#position === undefined) {
      this.#earliestExpiryMs = Infinity;
      this.#steps = 0;
      onStart();
    }
    const from = this.#position ?? { dueAtMs: 0 };
    const [expired, position] = this.#window.search(from, ENTRIES_PER_STEP, (found) => this.check(found, nowMs));
    this.#position = position;
    this.#restUntilMs = nowMs + Math.max(SHORTEST_REST_MS, ++this.#steps * REST_MS_PER_STEP);
    return expired.flatMap((scheduled) => this.#window.load(scheduled) ?? []);
  }
}

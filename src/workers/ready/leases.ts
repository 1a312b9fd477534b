import type { Limiter, Slots, SlotUser } from '../../shared/limits/limiter.js';
import type { ConnectionLimit } from './path-limits.js';

/** The slots that a connection needs, one in each limit. Every queue takes them in the same order, so none deadlock. */
export class Leases {
  readonly #limits: Slots[];
  /** How many of the limits have already granted a slot for the next connection. */
  #granted = 0;
  #isWaiting = false;

  constructor(limiter: Limiter, limits: readonly ConnectionLimit[], user: SlotUser) {
    this.#limits = limits.map(({ name, count, isLocal }) => limiter.slots(name, count, user, isLocal));
  }

  tryAcquire(): boolean {
    while (this.#limits[this.#granted]?.tryAcquire()) this.#granted++;
    this.#isWaiting = this.#granted < this.#limits.length;
    if (this.#isWaiting) return false;
    this.#granted = 0;
    return true;
  }

  /** The index of the limit that has no slot for the next connection. */
  get awaited(): number | undefined {
    return this.#isWaiting ? this.#granted : undefined;
  }

  stopWaiting(): void {
    this.#isWaiting = false;
    this.#limits[this.#granted]?.stopWaiting();
    while (this.#granted > 0) this.#limits[--this.#granted]?.release();
  }

  release(): void {
    for (const slots of this.#limits) slots.release();
  }

  isWanted(): boolean {
    return this.#limits.some((slots) => slots.isWanted());
  }

  shouldYield(): boolean {
    return this.#limits.some((slots) => slots.shouldYield());
  }

  close(): void {
    // Or a later `stopWaiting` would return the slots of a half-granted lease a second time.
    this.stopWaiting();
    for (const slots of this.#limits) slots.close();
  }
}

/** How many connections a ready queue wants: few for a trickle, and close to the limit for a backlog. */
export function connectionTarget(waiting: number, limit: number): number {
  return Math.min(waiting, Math.ceil(limit * (1 - Math.exp(-0.023 * waiting))));
}

import type { Clock } from '../../shared/time/clock.js';
import type { Candidate } from './host-plan.js';

const MEMORY_MS = 5 * 60 * 1000;

function keyOf({ address, port }: Candidate): string {
  return `${address} ${port}`;
}

/**
 * The hosts that a ready queue has left under `try_next_host_on_transport_error`. The message may go out on a new
 * connection, whose plan would start with the same host again: as no attempt is counted, that would never end.
 */
export class Detour {
  readonly #clock: Clock;
  readonly #left = new Set<string>();
  #endsAtMs = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  avoids(host: Candidate): boolean {
    return this.#left.has(keyOf(host));
  }

  /** Puts the hosts that were left at the end of a new plan. */
  reorder(plan: Candidate[]): Candidate[] {
    if (this.#left.size === 0) return plan;
    if (this.#clock.monotonic() >= this.#endsAtMs) this.#left.clear();
    return plan.toSorted((a, b) => Number(this.avoids(a)) - Number(this.avoids(b)));
  }

  /** Returns whether `rest` has a host to go on to. If not, the attempt counts and the next starts from the top. */
  leave(host: Candidate, rest: readonly Candidate[]): boolean {
    this.#left.add(keyOf(host));
    this.#endsAtMs = this.#clock.monotonic() + MEMORY_MS;
    const hasNext = rest.some((other) => !this.avoids(other));
    if (!hasNext) this.#left.clear();
    return hasNext;
  }
}

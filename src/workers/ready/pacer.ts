import type { Throttle } from '../../shared/limits/limiter.js';
import type { Clock } from '../../shared/time/clock.js';

// A slot that is used late sits closer to the next than the rate allows, so past this much it is given up.
const LATEST_USE_MS = 20;
// Timers fire a little late. Slots that fell within this much of that lateness are made up for.
const CATCH_UP_MS = 4;

/**
 * Spaces events out to a throttle's rate. It books its next slot ahead of time, so that shards
 * are served in order of asking and a timer's lateness does not add up to a slower rate.
 */
export class Pacer {
  readonly #throttle: Throttle;
  readonly #clock: Clock;
  readonly #latestUseMs: number;
  #bookedAtMs: number | undefined;
  #lastWaitedSlotMs = -Infinity;

  constructor(throttle: Throttle, clock: Clock, latestUseMs = LATEST_USE_MS) {
    this.#throttle = throttle;
    this.#clock = clock;
    this.#latestUseMs = Math.max(latestUseMs, throttle.rate.periodMs / throttle.rate.count / 50);
  }

  /** Zero if the event may happen now, and then it must. Otherwise the wait, which is booked if under `longestWaitMs`. */
  take(longestWaitMs: number): number {
    const nowMs = this.#clock.monotonic();
    if (!this.#hasBooking(nowMs)) {
      const isCatchingUp = nowMs - this.#lastWaitedSlotMs <= CATCH_UP_MS;
      const beforeMs = nowMs + Math.max(longestWaitMs, 0.001);
      const slotMs = this.#throttle.reserve(isCatchingUp ? this.#lastWaitedSlotMs : nowMs, beforeMs);
      if (slotMs >= beforeMs) return slotMs - nowMs;
      if (slotMs <= nowMs && !isCatchingUp) return 0;
      this.#bookedAtMs = slotMs;
    }
    const bookedAtMs = this.#bookedAtMs ?? nowMs;
    if (bookedAtMs > nowMs) return bookedAtMs - nowMs;
    this.#lastWaitedSlotMs = bookedAtMs;
    this.#bookedAtMs = undefined;
    return 0;
  }

  /** The wait that `take` would give, without booking anything. */
  peek(): number {
    const nowMs = this.#clock.monotonic();
    const slotMs = this.#hasBooking(nowMs) ? this.#bookedAtMs : this.#throttle.reserve(nowMs, -Infinity);
    return Math.max(0, (slotMs ?? nowMs) - nowMs);
  }

  close(): void {
    this.#throttle.close();
  }

  #hasBooking(nowMs: number): boolean {
    if (this.#bookedAtMs !== undefined && nowMs - this.#bookedAtMs > this.#latestUseMs) this.#bookedAtMs = undefined;
    return this.#bookedAtMs !== undefined;
  }
}

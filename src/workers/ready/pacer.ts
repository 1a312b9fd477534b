import { LATEST_USE_MS, lateUseMs, type Throttle, UNKNOWN } from '../../shared/limits/limiter.js';
import type { Clock } from '../../shared/time/clock.js';

// Timers fire a little late. Slots that fell within this much of that lateness are made up for.
const CATCH_UP_MS = 4;

/** Which of the throttles has the latest free slot. Among equals it is the slowest. */
export function furthestOf(throttles: readonly Throttle[], nowMs: number): number {
  const ranks = throttles.map((throttle, index) => ({
    index,
    slotMs: throttle.reserve(nowMs, -Infinity),
    intervalMs: throttle.rate.periodMs / throttle.rate.count,
  }));
  return ranks.sort((a, b) => b.slotMs - a.slotMs || b.intervalMs - a.intervalMs)[0]?.index ?? 0;
}

/**
 * Spaces events out to the rates of one or more throttles. It books its next slot ahead of time, so that shards are
 * served in order of asking and a timer's lateness does not add up to a slower rate. Of several throttles it waits for
 * the furthest first, and books the others only then, so that a slow path does not hold up a rate that it shares.
 *
 * That uses the first slot late, perhaps just when another user's falls. *Meters* keep such events apart: they are
 * second buckets of the same rates, which are never booked ahead and so count events when they happen.
 */
export class Pacer {
  readonly #throttles: readonly Throttle[];
  readonly #meters: readonly Throttle[];
  readonly #clock: Clock;
  readonly #latestUseMs: number;
  /** Those in which the next event has no slot yet. */
  #unbooked: readonly Throttle[];
  /** The last of the slots that it has. */
  #bookedAtMs = -Infinity;
  #hasWaited = false;
  #lastWaitedSlotMs = -Infinity;

  constructor(
    throttles: readonly Throttle[],
    clock: Clock,
    latestUseMs = LATEST_USE_MS,
    meters: readonly Throttle[] = [],
  ) {
    this.#meters = meters;
    this.#throttles = throttles;
    this.#unbooked = throttles;
    this.#clock = clock;
    this.#latestUseMs = Math.max(latestUseMs, Math.min(...throttles.map(({ rate }) => lateUseMs(rate))));
  }

  /**
   * Zero if the event may happen now, and then it must. Otherwise the wait, which is booked if under `longestWaitMs`,
   * or `UNKNOWN` until a throttle calls back.
   */
  take(longestWaitMs: number): number {
    const nowMs = this.#clock.monotonic();
    this.#dropStaleSlots(nowMs);
    const isCatchingUp = nowMs - this.#lastWaitedSlotMs <= CATCH_UP_MS;
    const beforeMs = nowMs + Math.max(longestWaitMs, 0.001);
    while (this.#bookedAtMs <= nowMs && this.#unbooked.length > 0) {
      const throttle = this.#furthest(nowMs);
      const slotMs = throttle.reserve(isCatchingUp ? this.#lastWaitedSlotMs : nowMs, beforeMs);
      if (Number.isNaN(slotMs)) return UNKNOWN;
      if (slotMs >= beforeMs) return slotMs - nowMs;
      this.#unbooked = this.#unbooked.filter((other) => other !== throttle);
      this.#bookedAtMs = Math.max(this.#bookedAtMs, slotMs);
      this.#hasWaited ||= isCatchingUp || slotMs > nowMs;
    }
    if (this.#bookedAtMs <= nowMs && this.#meters.length > 0) this.#passMeters(nowMs);
    if (this.#bookedAtMs > nowMs) return this.#bookedAtMs - nowMs;
    if (this.#hasWaited) this.#lastWaitedSlotMs = this.#bookedAtMs;
    this.#reset();
    return 0;
  }

  /** The wait that `take` would give, without booking anything. */
  peek(): number {
    const nowMs = this.#clock.monotonic();
    this.#dropStaleSlots(nowMs);
    const slotsMs = this.#unbooked.map((throttle) => throttle.reserve(nowMs, -Infinity));
    return Math.max(nowMs, this.#bookedAtMs, ...slotsMs) - nowMs;
  }

  /** The index of the throttle that sets the pace. */
  binding(): number {
    return furthestOf(this.#throttles, this.#clock.monotonic());
  }

  close(): void {
    for (const throttle of [...this.#throttles, ...this.#meters]) throttle.close();
  }

  // All are looked at before any is spent. They allow for late use, so events that keep to their slots never wait here.
  #passMeters(nowMs: number): void {
    const allowedMs = nowMs + this.#latestUseMs + CATCH_UP_MS;
    for (const beforeMs of [-Infinity, allowedMs]) {
      const slotMs = Math.max(...this.#meters.map((meter) => meter.reserve(nowMs, beforeMs)));
      if (slotMs < allowedMs) continue;
      this.#bookedAtMs = slotMs - this.#latestUseMs;
      return;
    }
  }

  #furthest(nowMs: number): Throttle {
    return this.#unbooked.reduce((a, b) => (b.reserve(nowMs, -Infinity) > a.reserve(nowMs, -Infinity) ? b : a));
  }

  #dropStaleSlots(nowMs: number): void {
    if (nowMs - this.#bookedAtMs > this.#latestUseMs) this.#reset();
  }

  #reset(): void {
    this.#unbooked = this.#throttles;
    this.#bookedAtMs = -Infinity;
    this.#hasWaited = false;
  }
}

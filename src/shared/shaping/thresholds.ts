import { ExpiringCache } from '../collections/expiring-cache.js';
import type { Threshold } from '../config/trigger.js';
import type { Clock } from '../time/clock.js';

const MOST_COUNTERS = 20_000;
export const MOST_STEPS = 64;

/** Matches that are counted as of one moment. */
interface Step {
  atMs: number;
  matches: number;
}

/**
 * Sliding windows of matches. A threshold of up to 64 is exact. For a greater one, matches are dated up to a 64th of
 * the period early, so that a window never needs more steps than that.
 */
export class Thresholds {
  readonly #windows: ExpiringCache<Step[]>;

  constructor(clock: Clock) {
    this.#windows = new ExpiringCache(MOST_COUNTERS, () => clock.now());
  }

  /** Counts a match, and returns whether the threshold is reached with it. */
  count(counter: string, { count, periodMs }: Threshold, matchAtMs: number): boolean {
    const earlier = this.#windows.peek(counter)?.value ?? [];
    // Shards report independently, so a match can arrive just after a later one.
    const atMs = Math.max(matchAtMs, earlier.at(-1)?.atMs ?? 0);
    const steps = earlier.filter((step) => step.atMs > atMs - periodMs);
    const last = steps.at(-1);
    if (last !== undefined && count > MOST_STEPS && atMs - last.atMs < periodMs / MOST_STEPS) last.matches++;
    else steps.push({ atMs, matches: 1 });
    this.#windows.set(counter, { value: steps.slice(-count), expiresAtMs: atMs + periodMs });
    return steps.reduce((sum, { matches }) => sum + matches, 0) >= count;
  }
}

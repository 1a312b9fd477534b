import type { Overview } from './overview-view.js';

export type Flows = Overview['totals'];
export type Point = Overview['history'][number];

const SECONDS_KEPT = 15 * 60;

/** Messages per second, for each of the last seconds. */
export class History {
  readonly #points: Point[] = [];
  #totals: Flows;

  constructor(totals: Flows) {
    this.#totals = totals;
  }

  /** A late sample gives its mean rate to each second that was missed, rather than a spike to the last. */
  record(second: number, elapsedMs: number, totals: Flows): void {
    const points = this.#points;
    const rate = (flow: keyof Flows): number =>
      Math.round(((totals[flow] - this.#totals[flow]) * 100_000) / elapsedMs) / 100;
    const rates = {
      accepted: rate('accepted'),
      delivered: rate('delivered'),
      deferred: rate('deferred'),
      bounced: rate('bounced'),
    };
    this.#totals = totals;
    // The clock may have been set back, or ahead by more than has really passed.
    while ((points.at(-1)?.at ?? 0) >= second) points.pop();
    const covered = Math.min(Math.ceil(elapsedMs / 1000), SECONDS_KEPT);
    const first = Math.max((points.at(-1)?.at ?? second - 1) + 1, second - covered + 1);
    for (let at = first; at <= second; at++) points.push({ at, ...rates });
    while ((points[0] as Point).at <= second - SECONDS_KEPT) points.shift();
  }

  after(second: number): Point[] {
    return this.#points.filter(({ at }) => at > second);
  }
}

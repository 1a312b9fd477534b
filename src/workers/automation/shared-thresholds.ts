import type { Threshold } from '../../shared/config/trigger.js';
import type { Tally } from '../../shared/shaping/automation-protocol.js';
import type { Clock } from '../../shared/time/clock.js';

const BATCH_MS = 100;
const TALLIES_PER_CALL = 200;
const MOST_WAITING = 20_000;

/** Resolves to the cluster's total for each tally, or to none if Redis is away. It never rejects. */
export type AddMatches = (tallies: Tally[]) => Promise<number[]>;

interface Batch {
  tally: Tally;
  /** Of each kind of match that may yet fire: the latest one, and its place among the batch's matches. */
  candidates: Map<string, { place: number; fire(): void }>;
}

/** Adds this node's matches to the cluster's in batches, and fires those that turn out to have reached a threshold. */
export class SharedThresholds {
  readonly #clock: Clock;
  readonly #addMatches: AddMatches;
  readonly #batches = new Map<string, Batch>();
  #waiting = 0;
  #isBusy = false;

  constructor(clock: Clock, addMatches: AddMatches) {
    this.#clock = clock;
    this.#addMatches = addMatches;
  }

  /** Matches of one `kind` have the same effects. One that this node's own count has fired comes without `fire`. */
  count(counter: string, threshold: Threshold, kind: string, fire?: () => void): void {
    let batch = this.#batches.get(counter);
    if (batch === undefined) {
      if (this.#batches.size >= MOST_WAITING) return;
      batch = { tally: { counter, threshold, matches: 0 }, candidates: new Map() };
      this.#batches.set(counter, batch);
    }
    const place = ++batch.tally.matches;
    const isKnown = batch.candidates.has(kind);
    if (fire !== undefined && (isKnown || this.#waiting < MOST_WAITING)) {
      if (!isKnown) this.#waiting++;
      batch.candidates.set(kind, { place, fire });
    }
    this.#sendSoon();
  }

  #sendSoon(): void {
    if (this.#isBusy || this.#batches.size === 0) return;
    this.#isBusy = true;
    this.#clock.after(BATCH_MS, () => void this.#send());
  }

  async #send(): Promise<void> {
    const batches = [...this.#batches.values()];
    this.#batches.clear();
    this.#waiting = 0;
    while (batches.length > 0) {
      const part = batches.splice(0, TALLIES_PER_CALL);
      const totals = await this.#addMatches(part.map(({ tally }) => tally));
      if (totals.length !== part.length) break;
      for (const [index, { tally, candidates }] of part.entries()) {
        const before = (totals[index] as number) - tally.matches;
        for (const { place, fire } of candidates.values()) if (before + place >= tally.threshold.count) fire();
      }
    }
    this.#isBusy = false;
    this.#sendSoon();
  }
}

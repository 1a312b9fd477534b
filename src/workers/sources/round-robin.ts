function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

/** Weighted round robin. Each lap lowers a bar, and picks the entries whose weight reaches it. */
export class RoundRobin<Entry extends { weight: number }> {
  #entries: readonly Entry[];
  #index = 0;
  #bar = 0;

  constructor(entries: readonly Entry[]) {
    this.#entries = entries;
  }

  /** Keeps its place in the rotation, so that frequent refreshes do not favour the first entries. */
  setEntries(entries: readonly Entry[]): void {
    this.#entries = entries;
  }

  /** `isEligible` is asked once about every entry. Those that it accepts keep their proportions among themselves. */
  pick(isEligible: (entry: Entry) => boolean = (): boolean => true): Entry | undefined {
    const weights = this.#entries.map((entry) => (isEligible(entry) ? entry.weight : 0));
    const heaviest = weights.reduce((most, weight) => Math.max(most, weight), 0);
    if (heaviest === 0) return undefined;
    for (;;) {
      this.#index = (this.#index + 1) % weights.length;
      if (this.#index === 0) {
        const lowered = this.#bar - weights.reduce(greatestCommonDivisor);
        this.#bar = lowered > 0 ? Math.min(lowered, heaviest) : heaviest;
      }
      const weight = weights[this.#index] as number;
      if (weight > 0 && weight >= this.#bar) return this.#entries[this.#index];
    }
  }
}

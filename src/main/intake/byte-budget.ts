export interface Spender {
  /** There is room again for a spender that was told to wait. */
  resume(): void;
}

/** Bounds the bytes of all the messages that are being received or stored. */
export class ByteBudget {
  readonly #limit: number;
  /** In order of starting. */
  readonly #held = new Map<Spender, number>();
  readonly #waiting = new Set<Spender>();
  #total = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Counts bytes that have arrived. On false, read no more until `resume`. */
  spend(spender: Spender, bytes: number): boolean {
    this.#held.set(spender, (this.#held.get(spender) ?? 0) + bytes);
    this.#total += bytes;
    // The oldest goes on regardless, or messages that are each half received would wait for one another for ever.
    if (this.#total <= this.#limit || this.#oldest() === spender) return true;
    this.#waiting.add(spender);
    return false;
  }

  release(spender: Spender): void {
    this.#total -= this.#held.get(spender) ?? 0;
    this.#held.delete(spender);
    if (this.#waiting.size === 0) return;
    this.#waiting.delete(spender);
    for (const next of this.#total <= this.#limit ? [...this.#waiting] : [this.#oldest()]) {
      if (next !== undefined && this.#waiting.delete(next)) next.resume();
    }
  }

  #oldest(): Spender | undefined {
    return this.#held.keys().next().value;
  }
}

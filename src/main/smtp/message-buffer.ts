import type { ByteBudget, Spender } from '../intake/byte-budget.js';

/** Collects the message that a connection is receiving, within the size limit and the server's memory budget. */
export class MessageBuffer implements Spender {
  readonly resume: () => void;
  readonly #budget: ByteBudget;
  readonly #mostBytes: number;
  #chunks: Buffer[] = [];
  #size = 0;

  constructor(budget: ByteBudget, maxMessageSize: number, resume: () => void) {
    this.resume = resume;
    this.#budget = budget;
    // Doubled dots add at most a third. The exact size is checked once they are gone.
    this.#mostBytes = Math.ceil((maxMessageSize * 4) / 3) + 8;
  }

  /** On false, the connection must stop reading until `resume`. */
  add(chunk: Buffer): boolean {
    this.#size += chunk.length;
    if (this.#size > this.#mostBytes) {
      this.#chunks = [];
      this.#budget.release(this);
      return true;
    }
    this.#chunks.push(chunk);
    return this.#budget.spend(this, chunk.length);
  }

  /** The message without its last `surplus` bytes, or undefined if it was too large. It counts until `release`. */
  take(surplus: number): Buffer | undefined {
    const chunks = this.#chunks;
    const size = this.#size;
    this.#chunks = [];
    this.#size = 0;
    if (size > this.#mostBytes) return undefined;
    return chunks.length === 1 ? chunks[0]?.subarray(0, size - surplus) : Buffer.concat(chunks, size - surplus);
  }

  release(): void {
    this.#budget.release(this);
  }
}

import { BufferPool } from '../../shared/collections/buffer-pool.js';
import { NO_BYTES } from '../../shared/message/entry.js';
import type { ByteBudget, Spender } from '../intake/byte-budget.js';

const pool = new BufferPool();

/** Collects the message that a connection is receiving, within the size limit and the server's memory budget. */
export class MessageBuffer implements Spender {
  readonly resume: () => void;
  readonly #budget: ByteBudget;
  readonly #mostBytes: number;
  #buffer: Buffer = NO_BYTES;
  #size = 0;

  constructor(budget: ByteBudget, maxMessageSize: number, resume: () => void) {
    this.resume = resume;
    this.#budget = budget;
    // Doubled dots add at most a third. The exact size is checked once they are gone.
    this.#mostBytes = Math.ceil((maxMessageSize * 4) / 3) + 8;
  }

  /** Copies the chunk. On false, the connection must stop reading until `resume`. */
  add(chunk: Buffer): boolean {
    const size = this.#size + chunk.length;
    if (size > this.#mostBytes) {
      this.release();
      this.#size = size;
      return true;
    }
    if (size > this.#buffer.length) {
      const larger = pool.take(size);
      if (this.#size > 0) this.#buffer.copy(larger, 0, 0, this.#size);
      this.#replaceBuffer(larger);
    }
    this.#buffer.set(chunk, this.#size);
    this.#size = size;
    return this.#budget.spend(this, chunk.length);
  }

  /** The message without its last `surplus` bytes, or undefined if it was too large. It is valid until `release`. */
  view(surplus: number): Buffer | undefined {
    return this.#size > this.#mostBytes ? undefined : this.#buffer.subarray(0, this.#size - surplus);
  }

  release(): void {
    this.#replaceBuffer(NO_BYTES);
    this.#size = 0;
    this.#budget.release(this);
  }

  #replaceBuffer(buffer: Buffer): void {
    if (this.#buffer !== NO_BYTES) pool.give(this.#buffer);
    this.#buffer = buffer;
  }
}

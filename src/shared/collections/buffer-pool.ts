import { discard } from './discard.js';

const SMALLEST_BITS = 13;
const LARGEST_BITS = 20;
const MOST_SPARE_BYTES = 16 * 1024 * 1024;

/** Reuses buffers for message bodies. With a new one for each, collecting them cost more than relaying them. */
export class BufferPool {
  readonly #spare: Buffer[][] = Array.from({ length: LARGEST_BITS + 1 }, () => []);
  #spareBytes = 0;

  /** A buffer of at least this size, with stale contents. */
  take(size: number): Buffer {
    const bits = Math.max(SMALLEST_BITS, 32 - Math.clz32(Math.max(size, 1) - 1));
    const buffer = this.#spare[bits]?.pop();
    if (buffer === undefined) return Buffer.allocUnsafeSlow(2 ** bits);
    this.#spareBytes -= buffer.length;
    return buffer;
  }

  /** Nothing may use the buffer, or a view of it, after this. */
  give(buffer: Buffer): void {
    const spare = this.#spare[31 - Math.clz32(buffer.length)];
    if (spare === undefined || this.#spareBytes + buffer.length > MOST_SPARE_BYTES) return discard(buffer);
    spare.push(buffer);
    this.#spareBytes += buffer.length;
  }
}

import { CR } from '../../shared/ascii.js';

const END = Buffer.from('\r\n.\r\n');

/** The dot and CRLF that follow the message's last line. */
export const END_MARK_BYTES = 3;

/** Finds CRLF.CRLF, and nothing else, however the stream is cut into chunks. */
export class DataEndFinder {
  /** How much of the sequence the stream so far ends with. The CRLF of DATA itself counts. */
  #matched = 2;

  /** The offset just past the sequence, or -1. After a find it is ready for the next message. */
  find(chunk: Buffer): number {
    let offset = 0;
    while (this.#matched > 0 && offset < chunk.length) if (this.#step(chunk[offset++])) return offset;
    const at = chunk.indexOf(END, offset);
    if (at >= 0) {
      this.#matched = 2;
      return at + END.length;
    }
    for (offset = Math.max(offset, chunk.length - END.length); offset < chunk.length; offset++)
      this.#step(chunk[offset]);
    return -1;
  }

  #step(byte: number | undefined): boolean {
    this.#matched = byte === END[this.#matched] ? this.#matched + 1 : Number(byte === CR);
    if (this.#matched < END.length) return false;
    this.#matched = 2;
    return true;
  }
}

import { CR, DOT, LF } from '../../shared/ascii.js';
import { BufferPool } from '../../shared/collections/buffer-pool.js';
import type { Entry } from '../../shared/message/entry.js';

/** A message is read and sent a piece at a time, so a thousand slow peers do not hold a thousand large bodies. */
const PIECE_BYTES = 250 * 1024;

const END = Buffer.from('\r\n.\r\n');

const pool = new BufferPool();

type ReadData = (entry: Entry, offset: number, target: Buffer) => void;

/** A message as it goes after DATA: dot-stuffed (RFC 5321 §4.5.2) and ended with CRLF.CRLF. */
export class DataStream {
  readonly #entry: Entry;
  readonly #read: ReadData;
  readonly #pieceBytes: number;
  readonly #buffer: Buffer;
  #offset = 0;
  #lastTwo = (CR << 8) | LF;
  isDone = false;

  constructor(entry: Entry, read: ReadData, pieceBytes = PIECE_BYTES) {
    this.#entry = entry;
    this.#read = read;
    this.#pieceBytes = pieceBytes;
    this.#buffer = pool.take(Math.min(entry.size, pieceBytes) + END.length);
  }

  /** For when the last piece has been written. After a failure the socket may still hold it, so leave it be. */
  recycle(): void {
    pool.give(this.#buffer);
  }

  /** The piece is valid until the next call. */
  next(): Buffer {
    const size = Math.min(this.#entry.size - this.#offset, this.#pieceBytes);
    const buffer = this.#buffer;
    this.#read(this.#entry, this.#offset, buffer.subarray(0, size));
    this.#offset += size;
    this.isDone = this.#offset === this.#entry.size;

    const previous = this.#lastTwo & 0xff;
    for (let index = Math.max(0, size - 2); index < size; index++) {
      this.#lastTwo = ((this.#lastTwo << 8) | buffer.readUInt8(index)) & 0xffff;
    }
    const endsInCrlf = this.#lastTwo === ((CR << 8) | LF);
    const piece = buffer.subarray(0, this.isDone ? size + END.copy(buffer, size, endsInCrlf ? 2 : 0) : size);
    return this.#entry.hasDotLines ? stuffDots(piece, size, previous) : piece;
  }
}

// A dot after a bare CR or LF is doubled too, or a lenient peer could take it for the end of the message.
function stuffDots(piece: Buffer, size: number, previous: number): Buffer {
  const parts: Buffer[] = [];
  let start = 0;
  for (let dot = piece.indexOf(DOT); dot >= 0 && dot < size; dot = piece.indexOf(DOT, dot + 1)) {
    const before = dot === 0 ? previous : piece[dot - 1];
    if (before !== LF && before !== CR) continue;
    parts.push(piece.subarray(start, dot + 1));
    start = dot;
  }
  return parts.length === 0 ? piece : Buffer.concat([...parts, piece.subarray(start)]);
}

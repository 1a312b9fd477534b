/** Body canonicalisation and hashing, for bodies whose every line end is CRLF. */

import { createHash } from 'node:crypto';
import { CR, LF, SPACE, TAB } from '../../shared/ascii.js';
import type { Canonicalization } from '../../shared/dkim/signer.js';

function hasZeroByte(word: number): boolean {
  return ((word - 0x01010101) & ~word & 0x80808080) !== 0;
}

/** Whether four bytes hold a tab, or a space before what may be a space, tab or CR. `next` starts one byte later. */
function mayChange(word: number, next: number): boolean {
  return hasZeroByte(word ^ 0x09090909) || hasZeroByte((word ^ 0x20202020) | (next & 0xd0d0d0d0));
}

/**
 * RFC 6376 §3.4.4a, in place. Returns the new length. It takes four bytes at a time because spaces are too
 * common for native searches: on indented HTML, regular expressions take several times as long.
 */
function reduceWhitespace(body: Buffer): number {
  const { length } = body;
  const words = new DataView(body.buffer, body.byteOffset, length);
  let read = 0;
  let written = 0;
  while (read < length) {
    for (; read + 5 <= length; read += 4, written += 4) {
      const word = words.getInt32(read, true);
      if (mayChange(word, words.getInt32(read + 1, true))) break;
      words.setInt32(written, word, true);
    }
    while (read < length && body[read] !== SPACE && body[read] !== TAB) body[written++] = body[read++] as number;
    while (read < length && (body[read] === SPACE || body[read] === TAB)) read++;
    if (read < length && body[read] !== CR) body[written++] = SPACE;
  }
  return written;
}

/** Empty lines at the end do not count. RFC 6376 §3.4.3 makes an empty body one CRLF; §3.4.4 leaves it empty. */
function hashLines(body: Buffer, length: number, ifEmpty: string): string {
  let end = length;
  while (end >= 2 && body[end - 1] === LF && body[end - 2] === CR) end -= 2;
  return createHash('sha256')
    .update(body.subarray(0, end))
    .update(end === 0 ? ifEmpty : '\r\n')
    .digest('base64');
}

/** The `bh=` value for each form that is wanted. It overwrites the body. */
export function hashBody(body: Buffer, wanted: ReadonlySet<Canonicalization>): Map<Canonicalization, string> {
  const hashes = new Map<Canonicalization, string>();
  if (wanted.has('Simple')) hashes.set('Simple', hashLines(body, body.length, '\r\n'));
  if (wanted.has('Relaxed')) hashes.set('Relaxed', hashLines(body, reduceWhitespace(body), ''));
  return hashes;
}

/** `kumo.string`. Searching is done on one character per byte, so that binary strings pass unchanged. */
import { type Library, takingBytes } from '../binding.js';
import { asBytes, asCount, asText } from './arguments.js';

const SPACE = /\p{White_Space}/u;
const ASCII_SPACE = /[\t-\r ]/;

function raw(value: unknown, what: string): string {
  return asBytes(value, what).toString('latin1');
}

function bytesOf(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}

/** An empty pattern matches at both ends, and between UTF-8 characters. */
function cut(text: string, pattern: string): string[] {
  return pattern === '' ? ['', ...(text.match(/.[\x80-\xbf]*/gs) ?? []), ''] : text.split(pattern);
}

function reversed(text: string): string {
  return bytesOf(text).reverse().toString('latin1');
}

/** It differs from `cut` where matches overlap. The pieces are in the order of the text. */
function cutFromEnd(text: string, pattern: string): string[] {
  return pattern === '' ? cut(text, pattern) : reversed(text).split(reversed(pattern)).map(reversed).reverse();
}

function split(value: unknown, limit: number, separator: unknown): Buffer[] {
  const pattern = raw(separator, 'the pattern');
  const pieces = cut(raw(value, 'the text'), pattern);
  if (pieces.length > limit) pieces.push(pieces.splice(limit - 1).join(pattern));
  return pieces.slice(0, limit).map(bytesOf);
}

function splitFromEnd(value: unknown, limit: number, separator: unknown): Buffer[] {
  const pattern = raw(separator, 'the pattern');
  const pieces = cutFromEnd(raw(value, 'the text'), pattern);
  if (pieces.length > limit) pieces.unshift(pieces.splice(0, pieces.length - limit + 1).join(pattern));
  return pieces.reverse().slice(0, limit).map(bytesOf);
}

function replace(value: unknown, from: unknown, to: unknown, count: number): Buffer {
  const pattern = raw(from, 'the pattern');
  const pieces = cut(raw(value, 'the text'), pattern);
  const replaced = pieces.splice(0, count + 1).join(raw(to, 'the replacement'));
  return bytesOf([replaced, ...pieces].join(pattern));
}

function trim(value: unknown, side: 'start' | 'end' | 'both'): string | Buffer {
  const isBinary = Buffer.isBuffer(value);
  const text = isBinary ? value.toString('latin1') : asText(value, 'the text');
  const space = isBinary ? ASCII_SPACE : SPACE;
  let start = 0;
  let end = text.length;
  while (side !== 'end' && start < end && space.test(text.charAt(start))) start++;
  while (side !== 'start' && start < end && space.test(text.charAt(end - 1))) end--;
  return isBinary ? value.subarray(start, end) : text.slice(start, end);
}

export function stringLibrary(): Library {
  const string = {
    starts_with: takingBytes((text: unknown, prefix: unknown) =>
      raw(text, 'the text').startsWith(raw(prefix, 'the prefix')),
    ),
    ends_with: takingBytes((text: unknown, suffix: unknown) =>
      raw(text, 'the text').endsWith(raw(suffix, 'the suffix')),
    ),
    split: takingBytes((text: unknown, pattern: unknown) => split(text, Infinity, pattern)),
    splitn: takingBytes((text: unknown, limit: unknown, pattern: unknown) =>
      split(text, asCount(limit, 'the limit'), pattern),
    ),
    rsplit: takingBytes((text: unknown, pattern: unknown) => splitFromEnd(text, Infinity, pattern)),
    rsplitn: takingBytes((text: unknown, limit: unknown, pattern: unknown) =>
      splitFromEnd(text, asCount(limit, 'the limit'), pattern),
    ),
    split_whitespace: (text: unknown): string[] => asText(text, 'the text').match(/\P{White_Space}+/gu) ?? [],
    split_ascii_whitespace: takingBytes((text: unknown) =>
      (raw(text, 'the text').match(/[^\t\n\f\r ]+/g) ?? []).map(bytesOf),
    ),
    replace: takingBytes((text: unknown, from: unknown, to: unknown) => replace(text, from, to, Infinity)),
    replacen: takingBytes((text: unknown, from: unknown, to: unknown, count: unknown) =>
      replace(text, from, to, asCount(count, 'the count')),
    ),
    trim: (text: unknown) => trim(text, 'both'),
    trim_start: (text: unknown) => trim(text, 'start'),
    trim_end: (text: unknown) => trim(text, 'end'),
  };
  return { kumo: { string } };
}

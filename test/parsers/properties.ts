import { expect } from 'vitest';
import { fc } from '../unit/property.js';

/** Text made of these pieces, which reaches a parser's corners far sooner than random characters do. */
export function textOf(...pieces: string[]): fc.Arbitrary<string> {
  return fc.array(fc.constantFrom(...pieces), { maxLength: 12, size: 'max' }).map((parts) => parts.join(''));
}

/** One of these texts, with a stretch of it replaced. */
export function damaged(texts: string[], put = fc.string({ unit: 'binary', maxLength: 3 })): fc.Arbitrary<string> {
  return fc.tuple(fc.constantFrom(...texts), fc.nat(), fc.nat(3), put).map(([text, place, cut, insert]) => {
    const at = place % (text.length + 1);
    return text.slice(0, at) + insert + text.slice(at + cut);
  });
}

/** What `parse` returns, or undefined if it throws. What it throws must be one of its own refusals. */
export function unlessRefused<T>(parse: () => T, refusal: RegExp): T | undefined {
  try {
    return parse();
  } catch (error) {
    expect((error as Error).message).toMatch(refusal);
    return undefined;
  }
}

/** The bytes whole, a byte at a time, and cut in two at each offset. */
export function everySplit(bytes: Buffer): Buffer[][] {
  const halves = Array.from({ length: Math.max(0, bytes.length - 1) }, (_, at) => [
    bytes.subarray(0, at + 1),
    bytes.subarray(at + 1),
  ]);
  return [[bytes], Array.from(bytes, (byte) => Buffer.of(byte)), ...halves];
}

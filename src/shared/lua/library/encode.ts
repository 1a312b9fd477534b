/** `kumo.encode`: the encodings of RFC 4648. */
import { type HostFunction, type Library, takingBytes } from '../binding.js';
import { asBytes } from './arguments.js';

interface Encoding {
  encode(bytes: Buffer): string;
  /** May make anything of text that `encode` would not have written. */
  decode(text: string): Buffer;
}

function native(name: BufferEncoding): Encoding {
  return { encode: (bytes) => bytes.toString(name).replace(/==?$/, ''), decode: (text) => Buffer.from(text, name) };
}

/** Regroups digits of `from` bits as digits of `to` bits, filling up the last with zeros. */
function regroup(digits: Uint8Array, from: number, to: number): Buffer {
  const result = Buffer.alloc(Math.ceil((digits.length * from) / to));
  let pending = 0;
  let width = 0;
  let at = 0;
  for (const digit of digits) {
    pending = (pending << from) | digit;
    for (width += from; width >= to; width -= to) result[at++] = pending >> (width - to);
    pending &= (1 << width) - 1;
  }
  if (width > 0) result[at] = pending << (to - width);
  return result;
}

function base32(alphabet: string): Encoding {
  return {
    encode: (bytes) => String(regroup(bytes, 8, 5).map((digit) => alphabet.charCodeAt(digit & 31))),
    decode(text): Buffer {
      const digits = Uint8Array.from(text.replaceAll('=', ''), (letter) => alphabet.indexOf(letter));
      return regroup(digits, 5, 8).subarray(0, Math.floor((digits.length * 5) / 8));
    },
  };
}

function withAndWithoutPadding(name: string, bare: Encoding, group: number): Record<string, Encoding> {
  const encode = (bytes: Buffer): string => {
    const text = bare.encode(bytes);
    return text.padEnd(Math.ceil(text.length / group) * group, '=');
  };
  return { [name]: { encode, decode: bare.decode }, [`${name}_nopad`]: bare };
}

export const ENCODINGS: Record<string, Encoding> = {
  hex: native('hex'),
  ...withAndWithoutPadding('base32', base32('ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'), 8),
  ...withAndWithoutPadding('base32hex', base32('0123456789ABCDEFGHIJKLMNOPQRSTUV'), 8),
  ...withAndWithoutPadding('base64', native('base64'), 4),
  ...withAndWithoutPadding('base64url', native('base64url'), 4),
};

function decodeStrictly(name: string, { encode, decode }: Encoding, value: unknown): Buffer {
  const written = asBytes(value, 'the text').toString('latin1');
  const text = name === 'hex' ? written.toLowerCase() : written;
  const bytes = decode(text);
  // Node's decoders skip what they cannot read.
  if (encode(bytes) !== text) throw new Error(`the text is not valid ${name}`);
  return bytes;
}

export function encodeLibrary(): Library {
  const encode: Record<string, HostFunction> = {};
  for (const [name, encoding] of Object.entries(ENCODINGS)) {
    encode[`${name}_encode`] = takingBytes((data: unknown) => encoding.encode(asBytes(data, 'the data')));
    encode[`${name}_decode`] = takingBytes((text: unknown) => decodeStrictly(name, encoding, text));
  }
  return { kumo: { encode } };
}

/** Header fields as text. They are held as Latin-1, a character to a byte, so that untouched ones keep their bytes. */
import { CR, LF } from '../ascii.js';
import { isAsciiText } from '../net/domain.js';

export interface Field {
  /** As it is spelt. Empty for a line that is no field. */
  name: string;
  /** The whole field, with its line ends. */
  raw: string;
}

const FOLD_AT = 78;
const LONGEST_LINE = 998;

/** RFC 5322 §3.6.8. */
export function isHeaderName(name: string): boolean {
  return typeof name === 'string' && /^[!-9;-~]+$/.test(name);
}

/** Where the empty line that ends the header section starts, or the length if there is none. */
export function headerEnd(data: Buffer): number {
  for (let start = 0; start < data.length; start = data.indexOf(LF, start) + 1 || data.length) {
    if (data[start] === LF || (data[start] === CR && data[start + 1] === LF)) return start;
  }
  return data.length;
}

export function parseFields(section: string): Field[] {
  if (section === '') return [];
  return section.split(/(?<=\n)(?=[^ \t])/).map((raw) => ({ name: /^[!-9;-~]+(?=[ \t]*:)/.exec(raw)?.[0] ?? '', raw }));
}

function decodeWord(word: string, charset: string, encoding: string, text: string): string {
  const unquoted = (): string =>
    text.replace(/_/g, ' ').replace(/=([\da-f]{2})/gi, (_escape, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  try {
    const bytes = encoding.toUpperCase() === 'B' ? Buffer.from(text, 'base64') : Buffer.from(unquoted(), 'latin1');
    return new TextDecoder(charset).decode(bytes);
  } catch {
    return word;
  }
}

/** Unfolded and trimmed, with UTF-8 decoded. */
export function unfoldedValue({ raw }: Field): string {
  const bytes = raw.slice(raw.indexOf(':') + 1).replace(/\r?\n/g, '');
  return (isAsciiText(bytes) ? bytes : Buffer.from(bytes, 'latin1').toString()).trim();
}

/** The same, with RFC 2047 words decoded too. */
export function fieldValue(field: Field): string {
  return decodeWords(unfoldedValue(field));
}

export function decodeWords(value: string): string {
  if (!value.includes('=?')) return value;
  return value.replace(/(?<=\?=)\s+(?==\?)/g, '').replace(/=\?([\w-]+)\?([bq])\?([^?\s]*)\?=/gi, decodeWord);
}

/** Line breaks in the value become spaces, so it can never start another field. */
export function makeField(name: string, value: string): Field {
  if (!isHeaderName(name)) throw new Error(`${JSON.stringify(name)} is not a header name`);
  const text = `${name}: ${String(value)
    .replace(/[\r\n\0]+[ \t]*/g, ' ')
    .trim()}`;
  const bytes = isAsciiText(text) ? text : Buffer.from(text).toString('latin1');
  if (bytes.length <= FOLD_AT) return { name, raw: `${bytes}\r\n` };
  const lines: string[] = [];
  // Each word takes all the white space before it, since a line of nothing else may pass for the end of the header.
  for (const word of bytes.split(/(?<![ \t])(?=\t* )/)) {
    const line = lines.at(-1);
    if (line === undefined || (line.length + word.length > FOLD_AT && line.includes(' '))) lines.push(word);
    else lines[lines.length - 1] = line + word;
  }
  if (lines.some((line) => line.length > LONGEST_LINE))
    throw new Error(`${name} has a word too long for a header line`);
  return { name, raw: `${lines.join('\r\n')}\r\n` };
}

/** As much of MIME as a report needs. Anyone can send one, so each step is linear and bounded. */
import { CR, LF } from '../../shared/ascii.js';
import { headerEnd, parseFields } from '../../shared/message/headers.js';

/** Values by lower-case name. */
export type Fields = Map<string, string[]>;

export interface Part {
  fields: Fields;
  /** In lower case, such as `message/rfc822`. */
  type: string;
  body: Buffer;
}

const MOST_HEADER_BYTES = 64 * 1024;
const MOST_PART_HEADER_BYTES = 4096;
const LONGEST_VALUE = 8192;
// RFC 2046 allows 70, which some senders overstep.
const LONGEST_BOUNDARY = 200;
const MOST_PARTS = 16;
/** Of a part's content. The rest is not read. */
const MOST_CONTENT_BYTES = 256 * 1024;

/** `section` is Latin-1, a character to a byte. */
export function readFields(section: string): Fields {
  const fields: Fields = new Map();
  for (const { name, raw } of parseFields(section)) {
    if (name === '') continue;
    const values = fields.get(name.toLowerCase()) ?? [];
    // These fields have no RFC 2047 words, and text that looks like them is costly to try.
    const unfolded = raw.slice(raw.indexOf(':') + 1, LONGEST_VALUE).replace(/\r?\n/g, '');
    values.push(Buffer.from(unfolded, 'latin1').toString().trim());
    fields.set(name.toLowerCase(), values);
  }
  return fields;
}

export function first(fields: Fields, name: string): string | undefined {
  return fields.get(name)?.[0];
}

export function readPart(data: Buffer, mostHeaderBytes = MOST_HEADER_BYTES): Part {
  const end = headerEnd(data.subarray(0, mostHeaderBytes));
  const fields = readFields(data.toString('latin1', 0, end));
  const type = /^[^\s;(]*/.exec(first(fields, 'content-type') ?? '')?.[0].toLowerCase() ?? '';
  return { fields, type, body: data.subarray(data.indexOf(LF, end) + 1 || data.length) };
}

/** A parameter of the part's Content-Type (RFC 2045 §5.1). */
export function parameter({ fields }: Part, wanted: string): string | undefined {
  const parameters = (first(fields, 'content-type') ?? '').matchAll(/;\s*([\w-]+)\s*=\s*(?:"([^"]*)"|([^\s;]+))/g);
  const found = [...parameters].find(([, name]) => name?.toLowerCase() === wanted);
  return found?.[2] ?? found?.[3];
}

/** The parts of a multipart (RFC 2046 §5.1.1). The last delimiter may be missing, as in a report that was cut short. */
export function childrenOf(part: Part): Part[] {
  const boundary = parameter(part, 'boundary');
  if (!boundary || boundary.length > LONGEST_BOUNDARY) return [];
  const { body } = part;
  const delimiter = Buffer.from(`\n--${boundary}`);
  const find = (from: number): number => {
    let at = body.indexOf(delimiter, from);
    // An enclosed message's boundary may start with this one.
    const rest = (): string => body.toString('latin1', at + delimiter.length, at + delimiter.length + 3);
    for (let tries = 0; at >= 0 && !/^(--)?(\s|$)/.test(rest()); tries++) {
      at = tries < MOST_PARTS ? body.indexOf(delimiter, at + 1) : -1;
    }
    return at < 0 ? body.length : at;
  };
  const startsAtOnce = body.subarray(0, delimiter.length - 1).equals(delimiter.subarray(1));
  const children: Part[] = [];
  for (let at = startsAtOnce ? -1 : find(0); at < body.length && children.length < MOST_PARTS; ) {
    const after = at + delimiter.length;
    const start = body.indexOf(LF, after) + 1;
    if (start === 0 || body.toString('latin1', after, after + 2) === '--') break;
    at = find(start - 1);
    children.push(readPart(body.subarray(start, body[at - 1] === CR ? at - 1 : at), MOST_PART_HEADER_BYTES));
  }
  return children;
}

/** The start of a part's body, without its transfer encoding (RFC 2045 §6). */
export function contentOf({ fields, body }: Part): Buffer {
  const bytes = body.subarray(0, MOST_CONTENT_BYTES);
  const encoding = first(fields, 'content-transfer-encoding')?.toLowerCase();
  if (encoding === 'base64') return Buffer.from(bytes.toString('latin1'), 'base64');
  if (encoding !== 'quoted-printable') return bytes;
  const unquote = (_escape: string, hex?: string): string => (hex ? String.fromCharCode(Number.parseInt(hex, 16)) : '');
  return Buffer.from(bytes.toString('latin1').replace(/=(?:([\da-f]{2})|\r?\n)/gi, unquote), 'latin1');
}

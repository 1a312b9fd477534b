/** Checks a message's lines and puts them right. One pass finds all that intake and delivery need to know. */

import { isAscii } from 'node:buffer';
import { CR, DOT, LF, SPACE, TAB } from '../../shared/ascii.js';
import type { SmtpListenerConfig } from '../../shared/config/listener-config.js';
import { headerEnd } from '../../shared/message/headers.js';
import { Refusal } from './refusal.js';

const LF_DOT = Buffer.of(LF, DOT);

export interface Content {
  data: Buffer;
  is8bit: boolean;
  hasDotLines: boolean;
  /** Whether it has a CR or LF that is not part of a CRLF. */
  hasBareEndings: boolean;
}

export type ContentLimits = Pick<
  SmtpListenerConfig,
  | 'max_message_size'
  | 'line_length_hard_limit'
  | 'invalid_line_endings'
  | 'max_received_headers'
  | 'max_header_size'
  | 'max_header_fields'
>;

interface Survey {
  longestLine: number;
  hasBareEndings: boolean;
  hasDotLines: boolean;
  receivedHeaders: number;
  headerFields: number;
  headerBytes: number;
}

function survey(data: Buffer): Survey {
  const result: Survey = {
    longestLine: 0,
    hasBareEndings: false,
    hasDotLines: false,
    receivedHeaders: 0,
    headerFields: 0,
    headerBytes: 0,
  };
  let isHeader = true;
  let nextCr = -1;
  let nextLf = -1;
  const find = (byte: number, from: number): number => {
    const at = data.indexOf(byte, from);
    return at < 0 ? data.length : at;
  };
  for (let start = 0; start < data.length; ) {
    if (nextCr < start) nextCr = find(CR, start);
    if (nextLf < start) nextLf = find(LF, start);
    const end = Math.min(nextCr, nextLf);
    const isCrlf = nextLf === end + 1 && nextLf < data.length;
    const first = data[start] as number;
    if (!isCrlf && end < data.length) result.hasBareEndings = true;
    if (end - start > result.longestLine) result.longestLine = end - start;
    if (first === DOT) result.hasDotLines = true;
    if (end === start) isHeader = false;
    if (isHeader) {
      result.headerBytes = Math.min(end + (isCrlf ? 2 : 1), data.length);
      if (first !== SPACE && first !== TAB) result.headerFields++;
      if ((first | 0x20) === 0x72 && /^received:/i.test(data.toString('latin1', start, start + 9)))
        result.receivedHeaders++;
    }
    start = end + (isCrlf ? 2 : 1);
  }
  return result;
}

/** RFC 5321 §4.5.2. Clients that end lines with a bare LF double the dots after those too. */
function unstuff(data: Buffer): Buffer {
  const result = Buffer.allocUnsafe(data.length);
  let size = 0;
  let start = Number(data[0] === DOT);
  for (let lf = data.indexOf(LF_DOT); lf >= 0; lf = data.indexOf(LF_DOT, lf + 2)) {
    if (data[lf - 1] !== CR && data[lf + 2] !== DOT) continue;
    size += data.copy(result, size, start, lf + 1);
    start = lf + 2;
  }
  return result.subarray(0, size + data.copy(result, size, start));
}

// A regular expression would take seconds, and hundreds of megabytes, over a message of nothing but line ends.
export function withCrlf(data: Buffer): Buffer {
  const result = Buffer.allocUnsafe(2 * data.length);
  let size = 0;
  for (let at = 0; at < data.length; at++) {
    const byte = data[at] as number;
    if (byte === CR || byte === LF) {
      result[size++] = CR;
      result[size++] = LF;
      if (byte === CR && data[at + 1] === LF) at++;
    } else result[size++] = byte;
  }
  return result.subarray(0, size);
}

export function tooBig(): Refusal {
  return new Refusal(552, '5.3.4 message too big');
}

/** `isStuffed` says that the bytes are as they came after DATA. */
export function checkContent(received: Buffer, isStuffed: boolean, limits: ContentLimits): Content | Refusal {
  let data = received;
  let lines = survey(data);
  if (isStuffed && lines.hasDotLines) {
    data = unstuff(data);
    lines = survey(data);
  }
  if (data.length > limits.max_message_size) return tooBig();
  if (lines.hasBareEndings && limits.invalid_line_endings === 'Deny') {
    return new Refusal(552, '5.6.0 message data must use CRLF for line endings');
  }
  if (lines.longestLine > limits.line_length_hard_limit) return new Refusal(500, '5.2.3 line too long');
  // RFC 5321 §6.3.
  if (lines.receivedHeaders >= limits.max_received_headers) {
    return new Refusal(554, '5.4.6 too many Received headers; the message seems to be in a loop');
  }
  const hasBareEndings = lines.hasBareEndings && limits.invalid_line_endings === 'Allow';
  // To those who read the header later, a bare CR that is kept does not end it.
  if ((hasBareEndings ? headerEnd(data) : lines.headerBytes) > limits.max_header_size) {
    return new Refusal(552, `5.3.4 the header section is larger than ${limits.max_header_size} bytes`);
  }
  if (lines.headerFields > limits.max_header_fields) {
    return new Refusal(552, `5.3.4 the header section has more than ${limits.max_header_fields} fields`);
  }
  if (lines.hasBareEndings && !hasBareEndings) data = withCrlf(data);
  return { data, is8bit: !isAscii(data), hasDotLines: lines.hasDotLines, hasBareEndings };
}

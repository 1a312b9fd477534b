/**
 * The bytes that the source sends. A message's number is both its recipient's local part and its last line,
 * so the sink can tell a body that was cut short or paired with another's envelope. Numbers have a fixed width,
 * which lets one buffer be stamped again for each message.
 */
const ZERO = 0x30;
const BODY_LINE = `${'Lorem ipsum dolor sit amet '.repeat(3).slice(0, 76)}\r\n`;
const HEADERS = [
  'From: Bench <bench@sender.test>',
  'To: Reader <reader@recipient.test>',
  'Subject: Benchmark',
  'Date: Thu, 01 Jan 2026 00:00:00 +0000',
  'Message-ID: <bench@sender.test>',
  '\r\n',
].join('\r\n');

export const NUMBER_WIDTH = 8;
const BLANK_NUMBER = '0'.repeat(NUMBER_WIDTH);
export const RECIPIENT_PREFIX = 'RCPT TO:<';
/** The sink answers 451 to a recipient that starts with this. */
export const DEFERRED_USER = 'later';
/** The length of the last line and the final dot. */
export const TRAILER_BYTES: number = `${BLANK_NUMBER}\r\n.\r\n`.length;
export const SMALLEST_MESSAGE_BYTES = 256;

const ENVELOPE = `MAIL FROM:<bench@sender.test>\r\n${RECIPIENT_PREFIX}${BLANK_NUMBER}@d${BLANK_NUMBER}.test>\r\nDATA\r\n`;
const RECIPIENT_NUMBER_AT = ENVELOPE.indexOf(BLANK_NUMBER);
const DOMAIN_NUMBER_AT = ENVELOPE.lastIndexOf(BLANK_NUMBER);

export function bodyOfSize(bytes: number): string {
  // The odd bytes go first, so that the cut cannot fall between a CR and its LF.
  return 'x'.repeat(bytes % BODY_LINE.length) + BODY_LINE.repeat(Math.floor(bytes / BODY_LINE.length));
}

export class MessageTemplate {
  /** MAIL, RCPT and DATA, to be written together. */
  readonly envelope: Buffer = Buffer.from(ENVELOPE);
  /** Exactly `messageBytes`, then the final dot. */
  readonly content: Buffer;

  /** `extraHeaders` come on top of `messageBytes`, since the server may remove them. */
  constructor(messageBytes: number, extraHeaders = '') {
    const ending = `\r\n${BLANK_NUMBER}\r\n`;
    const body = bodyOfSize(messageBytes - HEADERS.length - ending.length);
    this.content = Buffer.from(`${extraHeaders}${HEADERS}${body}${ending}.\r\n`);
  }

  stamp(number: number, domainNumber: number): void {
    writeNumber(this.envelope, RECIPIENT_NUMBER_AT, number);
    writeNumber(this.envelope, DOMAIN_NUMBER_AT, domainNumber);
    writeNumber(this.content, this.content.length - TRAILER_BYTES, number);
  }
}

function writeNumber(bytes: Buffer, offset: number, number: number): void {
  for (let place = NUMBER_WIDTH - 1, rest = number; place >= 0; place--, rest = Math.floor(rest / 10)) {
    bytes[offset + place] = ZERO + (rest % 10);
  }
}

/** Returns NaN unless all `width` bytes are digits. */
export function readNumber(bytes: Buffer, offset: number, width: number): number {
  let number = 0;
  for (let place = 0; place < width; place++) {
    const digit = (bytes[offset + place] ?? 0) - ZERO;
    if (digit < 0 || digit > 9) return Number.NaN;
    number = number * 10 + digit;
  }
  return number;
}

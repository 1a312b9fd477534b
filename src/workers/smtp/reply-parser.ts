import { CR } from '../../shared/ascii.js';

export interface Reply {
  code: number;
  lines: string[];
}

export const LONGEST_REPLY_BYTES = 64 * 1024;

/** Cuts a byte stream into SMTP replies (RFC 5321 §4.2). Throws on a malformed or endless one. */
export class ReplyParser {
  #rest = '';
  #lines: string[] = [];
  #size = 0;

  get isMidReply(): boolean {
    return this.#rest !== '' || this.#lines.length > 0;
  }

  push(bytes: Buffer, onReply: (reply: Reply) => void): void {
    // Read as Latin-1, so that a character split between two reads survives until its line is whole.
    const text = this.#rest + bytes.toString('latin1');
    let start = 0;
    for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', start)) {
      this.#addLine(text.slice(start, text.charCodeAt(end - 1) === CR ? end - 1 : end), onReply);
      start = end + 1;
    }
    this.#rest = text.slice(start);
    // A CR at the end may be half of a line end, which does not count.
    this.#checkSize(this.#rest.length - Number(this.#rest.endsWith('\r')));
  }

  #addLine(line: string, onReply: (reply: Reply) => void): void {
    if (!/^[2-5]\d\d(?:[ -]|$)/.test(line)) throw new Error(`malformed reply ${JSON.stringify(line.slice(0, 200))}`);
    this.#size += line.length;
    this.#checkSize(0);
    const text = line.slice(4);
    this.#lines.push(/[\x80-\xff]/.test(text) ? Buffer.from(text, 'latin1').toString() : text);
    if (line[3] === '-') return;
    const reply = { code: Number(line.slice(0, 3)), lines: this.#lines };
    this.#lines = [];
    this.#size = 0;
    onReply(reply);
  }

  #checkSize(unfinished: number): void {
    if (this.#size + unfinished > LONGEST_REPLY_BYTES)
      throw new Error(`reply longer than ${LONGEST_REPLY_BYTES} bytes`);
  }
}

import type { Socket } from 'node:net';

/** Reads a socket up to a delimiter at a time. Both ends of the tests' SMTP are built on it. */
export class Wire {
  /** Latin-1, so that one character is one byte. */
  #unread = '';
  #closed = false;
  #wake = () => {};

  constructor(readonly socket: Socket) {
    socket.setNoDelay(true);
    socket.on('data', (chunk: Buffer) => {
      this.#unread += chunk.toString('latin1');
      this.#wake();
    });
    socket.on('close', () => {
      this.#closed = true;
      this.#wake();
    });
    // A reset is one more way to close, and 'close' follows it.
    socket.on('error', () => {});
  }

  /** Whether the other end has sent more without waiting for our answer. */
  get hasUnread(): boolean {
    return this.#unread !== '';
  }

  /** The next line without its CRLF, or undefined once the connection is closed. */
  async readLine(): Promise<string | undefined> {
    return (await this.#readUntil('\r\n'))?.toString();
  }

  /** Message data up to the final dot, with dot-stuffing undone (RFC 5321 §4.5.2). */
  async readData(): Promise<Buffer | undefined> {
    // The CRLF that ended the DATA command also starts the first line.
    this.#unread = `\r\n${this.#unread}`;
    const stuffed = await this.#readUntil('\r\n.\r\n');
    if (!stuffed) return undefined;
    return Buffer.from(`${stuffed.toString('latin1').replaceAll('\r\n.', '\r\n')}\r\n`.slice(2), 'latin1');
  }

  async #readUntil(delimiter: string): Promise<Buffer | undefined> {
    for (;;) {
      const end = this.#unread.indexOf(delimiter);
      if (end >= 0) {
        const taken = Buffer.from(this.#unread.slice(0, end), 'latin1');
        this.#unread = this.#unread.slice(end + delimiter.length);
        return taken;
      }
      if (this.#closed) return undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
  }
}

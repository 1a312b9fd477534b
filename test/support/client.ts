/** A small SMTP client that shows replies as they are, and never throws for a refusal. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { AUTHORITY_PEM } from './certificates.js';
import { playDialog } from './dialog.js';
import { onCleanup } from './lifetime.js';
import { type Mail, message, SENDER } from './mail.js';
import { Wire } from './wire.js';

/** Stands for the reply when the server closed the connection instead of giving one. */
export const CLOSED = '(closed)';

export class Client {
  #wire: Wire;

  /** Connects, and leaves the greeting unread. */
  constructor(port: number, localAddress = '127.0.0.1') {
    const socket = connect({ host: '127.0.0.1', port, localAddress });
    onCleanup(() => socket.destroy());
    this.#wire = new Wire(socket);
  }

  /** Reads the greeting and says EHLO. */
  async greet(): Promise<this> {
    await this.reply();
    await this.command('EHLO app.test');
    return this;
  }

  write(bytes: string | Buffer): void {
    this.#wire.socket.write(bytes);
  }

  /** The next reply, its lines joined by `\n`. */
  async reply(): Promise<string> {
    const lines: string[] = [];
    for (;;) {
      const line = await this.#wire.readLine();
      if (line === undefined) return CLOSED;
      lines.push(line);
      if (line[3] !== '-') return lines.join('\n');
    }
  }

  command(line: string): Promise<string> {
    this.write(`${line}\r\n`);
    return this.reply();
  }

  /** Plays a script of `C:` and `S:` lines, as `dialog.ts` describes. */
  dialog(script: string): Promise<void> {
    return playDialog(this, script);
  }

  /** Shakes hands, once STARTTLS has been agreed to. */
  async secure(options: ConnectionOptions): Promise<void> {
    const socket = connectTls({ socket: this.#wire.socket, ca: AUTHORITY_PEM, ...options });
    this.#wire = new Wire(socket);
    await once(socket, 'secureConnect');
  }

  /** Runs one transaction. Returns its first refusal, or else the reply to the final dot. */
  async send({ from = SENDER, to, data = message() }: Mail): Promise<string> {
    const recipients = [to].flat();
    const utf8 = /\P{ASCII}/u.test(from + recipients.join()) ? ' SMTPUTF8' : '';
    for (const line of [`MAIL FROM:<${from}>${utf8}`, ...recipients.map((path) => `RCPT TO:<${path}>`), 'DATA']) {
      const reply = await this.command(line);
      if (/^[23]/.test(reply)) continue;
      await this.command('RSET');
      return reply;
    }
    const stuffed = `\r\n${Buffer.from(data).toString('latin1')}`.replaceAll('\r\n.', '\r\n..').slice(2);
    this.write(Buffer.from(`${stuffed}.\r\n`, 'latin1'));
    return this.reply();
  }

  close(): void {
    this.#wire.socket.destroy();
  }
}

/** The message ids in a reply to the final dot. Throws if the message was not accepted. */
export function idsIn(reply: string): string[] {
  const ids = [...reply.matchAll(/^250[ -].*ids=(.+)$/gm)].flatMap(([, line = '']) => line.split(' '));
  if (ids.length === 0) throw new Error(`the message was not accepted: ${reply}`);
  return ids;
}

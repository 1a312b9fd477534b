/** A scripted receiving mail server. It accepts everything, except where its script says otherwise. */
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { TLSSocket, type TLSSocketOptions } from 'node:tls';
import type { Credentials } from './certificates.js';
import { onCleanup } from './lifetime.js';
import { waitFor } from './wait.js';
import { Wire } from './wire.js';

export type Step =
  'greeting' | 'EHLO' | 'HELO' | 'LHLO' | 'STARTTLS' | 'AUTH' | 'MAIL' | 'RCPT' | 'DATA' | 'dot' | 'RSET' | 'QUIT';

export interface Turn {
  /** The command, or `.` for the final dot. In LMTP, the recipient for whom the dot is answered. */
  line: string;
  /** 1 the first time that the peer reaches this step, counted over all its connections. */
  count: number;
  socket: Socket;
  session: Session;
}

/** A reply line, or a function that gives one. A function that gives none leaves the usual reply. */
export type Hook = string | ((turn: Turn) => unknown);

export interface Script extends Partial<Record<Step, Hook>> {
  /** EHLO keywords, in place of the usual ones. */
  extensions?: string[];
  /** Offers STARTTLS with this certificate. */
  tls?: Credentials | TLSSocketOptions;
}

export interface Session {
  openedAtMs: number;
  readonly open: boolean;
  secure: boolean;
  /** The client's address. */
  from: string;
  commands: string[];
  /** Whether a command ever arrived before the one ahead of it was answered. */
  pipelined: boolean;
}

export interface Arrival {
  from: string;
  to: string[];
  data: Buffer;
  atMs: number;
  session: Session;
}

export const silence = (): Promise<never> => new Promise(() => {});
export const hangUp: Hook = ({ socket }) => socket.destroy();

/** Answers the first `count` times with `hook`, and as usual after that. */
export function atFirst(hook: Hook, count = 1): Hook {
  return (turn) => (turn.count <= count ? play(hook, turn) : undefined);
}

function play(hook: Hook | undefined, turn: Turn): unknown {
  return typeof hook === 'function' ? hook(turn) : hook;
}

const USUAL_EXTENSIONS = ['PIPELINING', '8BITMIME', 'SMTPUTF8', 'ENHANCEDSTATUSCODES'];
const pathIn = (line: string) => /<(.*)>/.exec(line)?.[1] ?? '';

export class Peer {
  readonly sessions: Session[] = [];
  /** The messages whose final dot was answered with 250. */
  readonly messages: Arrival[] = [];
  peakConnections = 0;
  port = 0;
  readonly #counts = new Map<string, number>();
  readonly #sockets = new Set<Socket>();

  private constructor(
    /** May be replaced or edited while the peer runs. */
    public script: Script,
    readonly address: string,
  ) {}

  static async start(script: Script = {}, address = '127.0.0.1', port = 0): Promise<Peer> {
    const peer = new Peer(script, address);
    const listener = createServer((socket) => peer.#accept(socket)).listen(port, address);
    onCleanup(() => {
      listener.close();
      peer.dropConnections();
    });
    await once(listener, 'listening');
    peer.port = (listener.address() as AddressInfo).port;
    return peer;
  }

  get openConnections(): number {
    return this.sessions.filter((session) => session.open).length;
  }

  /** Every accepted recipient in order of arrival, once per copy. */
  get recipients(): string[] {
    return this.messages.flatMap((message) => message.to);
  }

  get commands(): string[] {
    return this.sessions.flatMap((session) => session.commands);
  }

  timesReached(step: Step): number {
    return this.#counts.get(step) ?? 0;
  }

  waitForMessage(recipient: string): Promise<Arrival> {
    return waitFor(`mail for ${recipient}`, () => this.messages.find(({ to }) => to.includes(recipient)));
  }

  async waitForAll(recipients: string[]): Promise<void> {
    const missing = () => {
      const arrived = new Set(this.recipients);
      return recipients.filter((recipient) => !arrived.has(recipient));
    };
    await waitFor(
      () => `mail for ${missing().length} of ${recipients.length} recipients, such as ${missing()[0]}`,
      () => missing().length === 0,
    );
  }

  dropConnections(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  #accept(socket: Socket): void {
    const session: Session = {
      openedAtMs: Date.now(),
      get open() {
        return socket.readable && socket.writable;
      },
      secure: false,
      from: socket.remoteAddress ?? '',
      commands: [],
      pipelined: false,
    };
    this.sessions.push(session);
    this.peakConnections = Math.max(this.peakConnections, this.openConnections);
    this.#sockets.add(socket);
    void this.#converse(new Wire(socket), session);
  }

  async #converse(plain: Wire, session: Session): Promise<void> {
    let wire = plain;
    let from: string | undefined;
    let to: string[] = [];
    let isLmtp = false;

    /** Sends the scripted or else the usual reply, and tells whether it was a positive one. */
    const answer = async (step: string, line: string, usual: string): Promise<boolean> => {
      const { socket } = wire;
      const count = (this.#counts.get(step) ?? 0) + 1;
      this.#counts.set(step, count);
      const scripted = await play(this.script[step as Step], { line, count, socket, session });
      const reply = typeof scripted === 'string' ? scripted : usual;
      if (!socket.writable) return false;
      socket.write(`${reply}\r\n`);
      if (/^(221|421)/.test(reply)) socket.end();
      return /^[23]/.test(reply);
    };

    await answer('greeting', '', '220 peer.test ESMTP');
    for (;;) {
      const line = await wire.readLine();
      if (line === undefined || !wire.socket.writable) return;
      session.commands.push(line);
      session.pipelined ||= wire.hasUnread;
      const verb = line.replace(/ .*/, '').toUpperCase();
      if (verb === 'EHLO' || verb === 'LHLO') {
        isLmtp = verb === 'LHLO';
        await answer(verb, line, this.#capabilities(session));
      } else if (verb === 'AUTH') {
        if (line === 'AUTH PLAIN') {
          wire.socket.write('334 \r\n');
          session.commands.push((await wire.readLine()) ?? '');
        }
        await answer(verb, line, '235 2.7.0 welcome');
      } else if (verb === 'STARTTLS') {
        const { tls } = this.script;
        if (!(await answer(verb, line, tls ? '220 2.0.0 go ahead' : '502 5.5.1 no TLS here'))) continue;
        wire = new Wire(new TLSSocket(wire.socket, { isServer: true, ...tls }));
        session.secure = true;
      } else if (verb === 'MAIL') {
        if (await answer(verb, line, from === undefined ? '250 2.1.0 ok' : '503 5.5.1 nested MAIL'))
          from = pathIn(line);
      } else if (verb === 'RCPT') {
        if (await answer(verb, line, from === undefined ? '503 5.5.1 MAIL first' : '250 2.1.5 ok'))
          to.push(pathIn(line));
      } else if (verb === 'DATA') {
        if (!(await answer(verb, line, to.length > 0 ? '354 go ahead' : '554 5.5.1 no valid recipients'))) continue;
        const data = await wire.readData();
        if (!data) return;
        for (const group of isLmtp ? to.map((recipient) => [recipient]) : [to]) {
          const arrival = { from: from ?? '', to: group, data, atMs: Date.now(), session };
          if (await answer('dot', isLmtp ? group.join() : '.', '250 2.0.0 queued')) this.messages.push(arrival);
        }
        [from, to] = [undefined, []];
      } else if (verb === 'RSET' || verb === 'HELO') {
        if (await answer(verb, line, '250 ok')) [from, to] = [undefined, []];
      } else if (verb === 'QUIT') {
        await answer(verb, line, '221 2.0.0 bye');
        return;
      } else {
        await answer('unknown', line, '502 5.5.1 unknown command');
      }
    }
  }

  #capabilities({ secure }: Session): string {
    const { extensions = USUAL_EXTENSIONS, tls } = this.script;
    const lines = ['peer.test', ...extensions, ...(tls && !secure ? ['STARTTLS'] : [])];
    return lines.map((text, index) => `250${index === lines.length - 1 ? ' ' : '-'}${text}`).join('\r\n');
  }
}

/** A scripted resolver on loopback, over UDP and TCP. A name that is not in its zone is NXDOMAIN. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import dnsPacket, { type Answer, type Packet, type TlsaData } from 'dns-packet';
import { onCleanup } from './lifetime.js';

type Failure = 'SERVFAIL' | 'silence';

export interface ZoneEntry {
  /** Host names, most preferred first. `'.'` is a null MX. */
  MX?: string[] | Failure;
  A?: string[] | Failure;
  AAAA?: string[] | Failure;
  TXT?: string[] | Failure;
  TLSA?: TlsaData[] | Failure;
  /** Answers with the alias alone, which leaves the client to follow it. */
  CNAME?: string;
  /** Sets the AD bit, as a validating resolver does for a signed zone. */
  signed?: boolean;
  ttl?: number;
  /** Sets the TC bit over UDP, so that only a query over TCP is answered. */
  truncated?: boolean;
}

export interface Query {
  name: string;
  type: string;
  transport: 'udp' | 'tcp';
}

const RCODE = { SERVFAIL: 2, NXDOMAIN: 3 };

export class Dns {
  readonly zone: Record<string, ZoneEntry> = {};
  readonly queries: Query[] = [];
  address = '';

  static async start(): Promise<Dns> {
    const dns = new Dns();
    // The port that TCP was given may be taken for UDP.
    for (let triesLeft = 5; ; triesLeft--) {
      try {
        await dns.#listen();
        return dns;
      } catch (error) {
        if (triesLeft === 0) throw error;
      }
    }
  }

  async #listen(): Promise<void> {
    const tcp = createServer((socket) => this.#serveStream(socket)).listen(0, '127.0.0.1');
    onCleanup(() => tcp.close());
    await once(tcp, 'listening');
    const { port } = tcp.address() as AddressInfo;

    const udp = createSocket('udp4', (request, client) => {
      const response = this.#answer(dnsPacket.decode(request), 'udp');
      if (response) udp.send(dnsPacket.encode(response), client.port, client.address);
    }).bind(port, '127.0.0.1');
    onCleanup(() => udp.close());
    await once(udp, 'listening');
    this.address = `127.0.0.1:${port}`;
  }

  #serveStream(socket: Socket): void {
    let unread = Buffer.alloc(0);
    socket.on('error', () => {});
    socket.on('data', (chunk: Buffer) => {
      unread = Buffer.concat([unread, chunk]);
      while (unread.length >= 2 && unread.length >= 2 + unread.readUInt16BE()) {
        const response = this.#answer(dnsPacket.streamDecode(unread), 'tcp');
        unread = unread.subarray(2 + unread.readUInt16BE());
        if (response) socket.write(dnsPacket.streamEncode(response));
      }
    });
  }

  #answer({ id, questions = [] }: Packet, transport: Query['transport']): Packet | undefined {
    const [question] = questions;
    if (!question) return undefined;
    const { name, type } = question;
    this.queries.push({ name, type, transport });
    const respond = (flags: number, answers: Answer[] = []): Packet => {
      return { type: 'response', id, flags: flags | dnsPacket.RECURSION_AVAILABLE, questions, answers };
    };

    const entry = this.zone[name.toLowerCase()];
    if (!entry) return respond(RCODE.NXDOMAIN);
    if (entry.truncated && transport === 'udp') return respond(dnsPacket.TRUNCATED_RESPONSE);
    const { ttl = 300, CNAME: alias } = entry;
    const verdict = entry.signed ? dnsPacket.AUTHENTIC_DATA : 0;
    if (alias) return respond(verdict, [{ name, type: 'CNAME', ttl, data: alias }]);
    const values = entry[type] ?? [];
    if (values === 'silence') return undefined;
    if (values === 'SERVFAIL') return respond(RCODE.SERVFAIL);
    const toAnswer = (data: string, rank: number): Answer =>
      type === 'MX' ? { name, type, ttl, data: { preference: rank * 10, exchange: data } } : { name, type, ttl, data };
    return respond(verdict, values.map(toAnswer));
  }
}

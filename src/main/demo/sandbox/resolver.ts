/** A DNS server on loopback in which every `.test` domain has a mail host of its own, at 127.0.0.1. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import dnsPacket, { type Answer, type Packet, type Question } from 'dns-packet';
import type { Defer } from './cleanup.js';
import { LOOPBACK } from './loopback.js';

const TTL_SECONDS = 3600;
const SERVFAIL = 2;
const NXDOMAIN = 3;

/** Returns the UDP port. Lookups of the `broken` names fail. */
export async function startResolver(defer: Defer, broken: readonly string[] = []): Promise<number> {
  const socket = createSocket('udp4', (datagram, client) => {
    const query = decode(datagram);
    if (query) socket.send(dnsPacket.encode(respond(query, broken)), client.port, client.address);
  });
  await once(socket.bind(0, LOOPBACK), 'listening');
  defer(() => socket.close());
  return socket.address().port;
}

function decode(datagram: Buffer): Packet | undefined {
  try {
    return dnsPacket.decode(datagram);
  } catch {
    return undefined;
  }
}

function respond({ id, questions = [] }: Packet, broken: readonly string[]): Packet {
  if (questions.some(({ name }) => broken.includes(name))) return { type: 'response', id, flags: SERVFAIL, questions };
  const exists = questions.every(({ name }) => name.toLowerCase().endsWith('.test'));
  const flags = dnsPacket.RECURSION_DESIRED | dnsPacket.RECURSION_AVAILABLE | (exists ? 0 : NXDOMAIN);
  return { type: 'response', id, flags, questions, answers: exists ? questions.flatMap(recordsFor) : [] };
}

function recordsFor({ type, name }: Question): Answer[] {
  if (type === 'MX') return [{ type, name, ttl: TTL_SECONDS, data: { preference: 10, exchange: `mx.${name}` } }];
  if (type === 'A') return [{ type, name, ttl: TTL_SECONDS, data: LOOPBACK }];
  return [];
}

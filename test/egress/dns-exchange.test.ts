import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import dnsPacket, { type Packet } from 'dns-packet';
import { expect, test } from 'vitest';
import { exchange } from '../../src/shared/dns/exchange.js';
import { onCleanup } from '../support/lifetime.js';
import { listen } from '../support/listen.js';

const FORMERR = 1;

function answer(query: Packet, data: string, changes: Packet = {}): Packet {
  return { ...query, type: 'response', additionals: [], answers: [{ name: 'site.test', type: 'A', data }], ...changes };
}

/** Asks a server that sends these datagrams, and that answers 192.0.2.6 over TCP. */
async function addressFrom(datagrams: (query: Packet) => Buffer[]) {
  const tcp = createServer((socket) =>
    socket.on('data', (bytes) =>
      socket.write(dnsPacket.streamEncode(answer(dnsPacket.streamDecode(bytes), '192.0.2.6'))),
    ),
  );
  const port = await listen(tcp, '127.0.53.1');
  const udp = createSocket('udp4', (bytes, client) => {
    for (const datagram of datagrams(dnsPacket.decode(bytes))) udp.send(datagram, client.port, client.address);
  });
  onCleanup(() => udp.close());
  await once(udp.bind(port, '127.0.53.1'), 'listening');
  return (await exchange({ host: '127.0.53.1', port }, 'site.test', 'A', 10_000)).answers[0]?.data;
}

test('only the reply with the right id and question is taken', async () => {
  const replies = (query: Packet) => [
    answer(query, '192.0.2.9', { id: query.id ^ 1 }),
    answer(query, '192.0.2.9', { questions: [{ name: 'other.test', type: 'A' }] }),
    answer(query, '192.0.2.9', { questions: [{ name: 'site.test', type: 'MX' }] }),
    answer(query, '192.0.2.9', { type: 'query' }),
    answer(query, '192.0.2.1'),
  ];
  expect(await addressFrom((query) => [Buffer.of(1), ...replies(query).map((each) => dnsPacket.encode(each))])).toBe(
    '192.0.2.1',
  );
});

test('a reply that is cut in the middle of a record is fetched again over TCP', async () => {
  const cut = (query: Packet) =>
    dnsPacket.encode(answer(query, '192.0.2.1', { flags: dnsPacket.TRUNCATED_RESPONSE })).subarray(0, -10);
  expect(await addressFrom((query) => [cut(query)])).toBe('192.0.2.6');
});

test('a server that does not know EDNS is asked without it', async () => {
  const reply = (query: Packet) =>
    answer(query, '192.0.2.1', query.additionals.length > 0 ? { flags: FORMERR, answers: [] } : {});
  expect(await addressFrom((query) => [dnsPacket.encode(reply(query))])).toBe('192.0.2.1');
});

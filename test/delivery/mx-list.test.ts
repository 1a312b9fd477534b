import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { expect, test } from 'vitest';
import { onCleanup, shared } from '../support/lifetime.js';
import { Peer } from '../support/peer.js';
import { responseOf } from '../support/records.js';
import { World } from '../support/world.js';

const via = (...mx_list: unknown[]) => ({ protocol: { smtp: { mx_list } } });

const setup = shared(async () => {
  const smartHost = await Peer.start();
  const world = await World.start({
    queues: {
      default: via(`[127.0.0.1]:${smartHost.port}`),
      'by-name.test': via('relay.test'),
      'by-address.test': via({ name: 'named.relay.test', addr: `127.0.0.1:${smartHost.port}` }),
      'in-order.test': via('broken.test', 'busy.relay.test', 'second.relay.test', 'third.relay.test'),
    },
  });
  return { world, smartHost };
});

test('a list replaces the MX lookup, and its port beats smtp_port', async () => {
  const { world, smartHost } = setup();
  expect(await world.attempt('ada@example.test')).toMatchObject({
    type: 'Delivery',
    site: `unspecified->mx_list:[127.0.0.1]:${smartHost.port}@smtp_client`,
  });
  expect(smartHost.recipients).toContain('ada@example.test');
  expect(world.dns.queries.map(({ name }) => name)).not.toContain('example.test');
});

test('a name stands for its addresses, never for its MX', async () => {
  const { world } = setup();
  world.dns.zone['relay.test'] = { MX: ['mx.example.test'] };
  const relay = await world.host('relay.test');
  await world.attempt('ada@by-name.test');
  expect(relay.recipients).toEqual(['ada@by-name.test']);
});

test('an entry with a name and an address is logged by that name', async () => {
  const record = await setup().world.attempt('ada@by-address.test');
  expect(record).toMatchObject({
    type: 'Delivery',
    peer_address: { name: expect.stringMatching(/^named\.relay\.test/) },
  });
});

test('entries are tried as written, past those that fail to resolve or to greet', async () => {
  const { world } = setup();
  world.dns.zone['broken.test'] = { A: 'SERVFAIL', AAAA: 'SERVFAIL' };
  const busy = await world.host('busy.relay.test', { greeting: '421 4.3.2 busy' });
  const second = await world.host('second.relay.test');
  const third = await world.host('third.relay.test');
  await world.attempt('ada@in-order.test');
  expect([busy, second, third].map((peer) => peer.sessions.length)).toEqual([1, 1, 0]);
  expect(second.recipients).toEqual(['ada@in-order.test']);
});

test('a loop through a smart host ends in a bounce', async () => {
  const { server, peer } = await World.start({ shards: 1 });
  // The smart host is a plain pipe back to the server's own listener.
  const smartHost = createServer((socket) => {
    pipeline(socket, connect(server.port, '127.0.0.1'), socket, () => {});
  }).listen(peer.port, '127.0.0.2');
  onCleanup(() => smartHost.close());

  await server.send({ to: 'ada@[127.0.0.2]' });
  expect(responseOf(await server.records.first({ type: 'Bounce' }))).toMatch(/^55\d 5\.4\.6 /);
  expect(server.records.all({ type: 'Reception' }).length).toBeGreaterThan(10);
});

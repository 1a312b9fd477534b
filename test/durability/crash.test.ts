import { expect, test } from 'vitest';
import { crashShards, FAULTS } from '../support/faults.js';
import { addresses, times } from '../support/mail.js';
import { atFirst, silence } from '../support/peer.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

test('a transaction with recipients on every shard survives kill -9 whole or not at all', async () => {
  const world = await World.start({ shards: 4 });
  const { server, peer } = world;
  peer.script.greeting = silence;
  const domains = world.domainsOnSite('mx.example.test', 20);
  const everyone = (transaction: number) => domains.map((domain) => `t${transaction}@${domain}`);
  const clients = await Promise.all(times(16, () => server.connect().greet()));
  const replies = clients.map((client, transaction) => client.send({ to: everyone(transaction) }));
  await Promise.race(replies);
  await server.kill();
  const accepted = (await Promise.all(replies)).flatMap((reply, index) => (reply.startsWith('250') ? [index] : []));
  expect(accepted).not.toEqual([]);

  peer.script = {};
  await server.start({ shards: 2 });
  await peer.waitForAll(accepted.flatMap(everyone));
  const seen = new Set(peer.recipients.map((recipient) => Number.parseInt(recipient.slice(1), 10)));
  await peer.waitForAll([...seen].flatMap(everyone));
});

test('dead shards are restarted, their leases return, and their mail goes on', async () => {
  const world = await World.start({ env: FAULTS, shaping: { connection_limit: 2 } });
  const { server, peer } = world;
  peer.script.dot = atFirst(silence, 2);
  const recipients = addresses(200, ...world.domainsOnSite('mx.example.test', 20));
  await server.sendEach(recipients.slice(0, 100));
  await waitFor('both leases to be held in mid-delivery', () => peer.timesReached('dot') === 2);

  crashShards(server);
  await peer.waitForAll(recipients.slice(0, 100));
  await server.sendEach(recipients.slice(100));
  await peer.waitForAll(recipients);
  expect(server.process.stderr).toContain('injected shard fault');
  expect(peer.peakConnections).toBe(2);
});

import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses } from '../support/mail.js';
import { atFirst } from '../support/peer.js';
import { gate, waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const world = shared(() =>
  World.start({
    shards: 4,
    queues: { default: { retry_interval: '100ms', max_retry_interval: '200ms' } },
    // With so long an idle_timeout, a lease only moves if it is given up to a shard that waits.
    shaping: { connection_limit: 3, idle_timeout: '10m' },
  }),
);

/** A new site, and 100 domains on it: enough to reach every shard. */
async function crowdedSite(name: string) {
  const domains = world().domainsOnSite(`mx.${name}`, 100);
  return { domains, peer: await world().host(`mx.${name}`) };
}

test('four shards share three connections to a site, and the mail of every shard moves', async () => {
  const { domains, peer } = await crowdedSite('shared.test');
  peer.script.dot = () => sleep(2);
  const recipients = addresses(600, ...domains);
  await world().server.sendEach(recipients);
  await peer.waitForAll(recipients);
  expect(peer.peakConnections).toBe(3);
  expect(peer.messages).toHaveLength(600);
});

test('an idle connection gives way to a shard that has mail', async () => {
  const { domains, peer } = await crowdedSite('quiet.test');
  for (const to of addresses(20, ...domains)) {
    await world().server.send({ to });
    await peer.waitForMessage(to);
  }
  expect(peer.sessions.length).toBeGreaterThan(3);
  expect(peer.peakConnections).toBeLessThanOrEqual(3);
});

test('the limit is for each site', async () => {
  const replies = gate();
  const peers = await Promise.all(['a.test', 'b.test'].map((name) => world().domain(name, { dot: replies.wait })));
  const recipients = addresses(200, 'a.test', 'b.test');
  await world().server.sendEach(recipients);
  await waitFor('three connections to each', () => peers.every((peer) => peer.openConnections === 3));
  replies.open();
  await waitFor('the mail', () => peers.every((peer) => peer.messages.length === 100));
  expect(peers.map((peer) => peer.peakConnections)).toEqual([3, 3]);
});

test('no lease is lost to refused and reset connections', async () => {
  const address = world().unusedAddress();
  world().dns.zone['mx.flaky.test'] = { A: [address] };
  const domains = world().domainsOnSite('mx.flaky.test', 100);
  const recipients = addresses(200, ...domains);
  await world().server.sendEach(recipients);
  await world().server.records.several(200, { type: 'TransientFailure' });

  const replies = gate();
  const greeting = atFirst(({ socket }) => socket.resetAndDestroy(), 300);
  const peer = await world().host('mx.flaky.test', { greeting, dot: replies.wait }, address);
  await waitFor('all three leases to be in use at once', () => peer.timesReached('dot') === 3);
  replies.open();
  await peer.waitForAll(recipients);
  expect(peer.peakConnections).toBe(3);
});

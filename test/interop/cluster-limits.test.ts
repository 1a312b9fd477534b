import { expect, test } from 'vitest';
import { addresses } from '../support/mail.js';
import { type Peer, silence } from '../support/peer.js';
import { waitFor } from '../support/wait.js';
import { Cluster } from './cluster.js';

const LONG = { timeout: 120_000 };

/** The most by which any stretch of arrivals was ahead of the rate. */
function largestBurst({ messages }: Peer, perSecond: number): number {
  let [level, largest, lastMs] = [0, 0, 0];
  for (const { atMs } of messages) {
    level = Math.max(0, level - ((atMs - lastMs) * perSecond) / 1000) + 1;
    [largest, lastMs] = [Math.max(largest, level), atMs];
  }
  return largest;
}

/** Waits for more mail from each of these nodes. */
function mailMoves(peer: Peer, nodes: number[], count = 20): Promise<unknown> {
  const from = peer.messages.length;
  const counts = () =>
    nodes.map((node) => peer.recipients.slice(from).filter((to) => to.startsWith(`n${node}-`)).length);
  return waitFor(
    () => `mail from every node, not ${counts()}`,
    () => counts().every((arrived) => arrived >= count),
  );
}

function mailOf(node: number, count: number, tag = ''): string[] {
  return addresses(count, 'site.test').map((address) => `n${node}-${tag}${address}`);
}

test.each(['stop', 'freeze'])('three nodes keep to one set of limits, also through a Redis %s', LONG, async (fault) => {
  const cluster = await Cluster.start({ shards: 2, shaping: { connection_limit: 5, max_message_rate: '100/s' } });
  const { nodes, redis } = cluster;
  const peer = await cluster.world.domain('site.test');
  const explain = async () => (await nodes[0].command('explain', 'site.test')).stdout;
  const mail = nodes.map((_, node) => mailOf(node, 900));
  await Promise.all(nodes.map((server, node) => server.sendEach(mail[node])));
  await mailMoves(peer, [0, 1, 2]);
  expect(await explain()).toContain('The limit is cluster-wide.');

  await (fault === 'stop' ? redis.stop() : redis.freeze());
  const late = mailOf(0, 10, 'late');
  await nodes[0].sendEach(late);
  await waitFor('explain to name the share', async () =>
    /Redis is away, and this node's share is \d/.test(await explain()),
  );
  await mailMoves(peer, [0, 1, 2], 200);

  await (fault === 'stop' ? redis.start() : redis.thaw());
  await waitFor('the limits to be back in Redis', async () => (await redis.command('KEYS', '*:rate:*')) !== '');
  const all = [...mail.flat(), ...late];
  await waitFor('most of the mail', () => peer.messages.length > all.length - 500);
  await peer.waitForAll(all);
  expect(peer.messages).toHaveLength(all.length);
  expect(peer.peakConnections).toBeLessThanOrEqual(5);
  // A busy peer sees arrivals bunched. A second burst would be a hundred more.
  expect(largestBurst(peer, 100)).toBeLessThan(150);
});

/** The first node holds all five connections, each stuck in a message, and the others have mail waiting. */
async function oneNodeHoldsAll() {
  const cluster = await Cluster.start({ shaping: { connection_limit: 5 } });
  const peer = await cluster.world.domain('site.test', { dot: silence });
  await cluster.nodes[0].sendEach(mailOf(0, 100));
  await waitFor('five stuck messages', () => peer.timesReached('dot') === 5);
  for (const node of [1, 2]) await cluster.nodes[node].sendEach(mailOf(node, 100));
  expect(peer.sessions).toHaveLength(5);
  return { cluster, peer };
}

test("the others get a killed node's connections", LONG, async () => {
  const { cluster, peer } = await oneNodeHoldsAll();
  await cluster.nodes[0].kill();
  await waitFor('five new connections', () => peer.sessions.length === 10);
  expect(peer.peakConnections).toBe(5);
});

test('without Redis, a node sheds what is above its share before the others grow into theirs', LONG, async () => {
  const { cluster, peer } = await oneNodeHoldsAll();
  await cluster.redis.stop();
  const holders = () => new Set(peer.sessions.filter(({ open }) => open).map(({ commands }) => commands[0]));
  await waitFor('every node to hold its share', () => holders().size === 3 && peer.openConnections === 5);
  expect(peer.peakConnections).toBe(5);
});

test("selection rates, dial rates and a policy's delays are shared", LONG, async () => {
  const cluster = await Cluster.start({
    shaping: { source_selection_rate: '100/h', max_connection_rate: '100/s' },
    policy: `mta.on('throttle_insert_ready_queue', async (message) => {
      await mta.makeThrottle('all', '4/h').acrossNodes.delayMessageIfThrottled(message);
    });`,
  });
  const peer = await cluster.world.domain('site.test');
  await Promise.all(cluster.nodes.map((server, node) => server.sendEach(mailOf(node, 3))));
  const count = (type: string) => cluster.nodes.flatMap(({ records }) => records.all({ type })).length;
  await waitFor('every message to go or be delayed', () => count('Delivery') + count('Delayed') >= 9);
  expect([peer.messages.length, count('TransientFailure')]).toEqual([4, 0]);
});

/** Faults that seeds have found, each cut down to its cause. */
import { expect, test } from 'vitest';
import { LimitCheck } from '../../bench/simulation/checks/limits.js';
import { MINUTE, SECOND, START_MS } from '../../bench/simulation/fake-clock.js';
import { HANG } from '../../bench/simulation/fake-wire.js';
import { World } from '../../bench/simulation/world.js';

const suspension = (domain: string) => ({
  id: 's',
  reason: 'a test',
  expiresAtMs: START_MS + MINUTE,
  criteria: { domain },
});

test('a ready queue that ends during congestion, half way to a lease, returns its slot once', async () => {
  const world = new World({ nodeLimit: 1, mostUnsettled: 1 });
  world.network.hostsOf = (domain) => [`mx.${domain}`];
  world.network.latencyMs = () => SECOND;
  world.send('a.test');
  await world.run(100);
  world.send('b.test');
  await world.run(100);
  // Its wait for a commit congests the store.
  void world.rebind('c.test', { reason: 'a test', data: {}, startedAtMs: START_MS });
  world.impose({ suspensions: [suspension('b.test')] });
  await world.run(30 * SECOND);
  world.impose({});
  await world.run(20 * MINUTE);
  expect(world.records('Delivery')).toHaveLength(2);
  expect(world.limitsInUse()).toEqual([]);
});

test('a wait for one rate does not bunch the messages of another', async () => {
  const settings = {
    path: { max_message_rate: '5/s,max_burst=1', additional_message_rate_throttles: { shared: '12/s,max_burst=1' } },
  };
  const world = new World({ shards: 4, ...settings });
  const violations = [];
  world.witnesses.push(new LimitCheck(world.clock, settings, (_invariant, text) => violations.push(text)));
  world.network.hostsOf = (domain) => [`mx.site${Number.parseInt(domain, 10) % 3}.test`];
  for (let n = 0; n < 24; n++) world.send(`${n}.test`, 30);
  await world.run(20 * SECOND);
  expect(violations).toEqual([]);
  expect(world.records('Delivery').length).toBeGreaterThan(0.9 * 12 * 20);
});

test('aggressive_connection_opening does not dial for a queue that has been suspended', async () => {
  const path = { aggressive_connection_opening: true, max_connection_rate: '1/10s', max_deliveries_per_connection: 1 };
  const world = new World({ path });
  world.send('a.test', 2);
  await world.run(SECOND);
  world.impose({ suspensions: [suspension('a.test')] });
  await world.run(30 * SECOND);
  expect(world.network.dialledAtMs).toHaveLength(1);
});

test('aggressive_connection_opening does not go on to the next host without mail', async () => {
  const world = new World({ queue: { max_age: '5s' }, path: { aggressive_connection_opening: true } });
  world.network.hostsOf = () => ['mx1.site.test', 'mx2.site.test'];
  world.network.conduct = () => HANG;
  world.send('a.test');
  await world.run(2 * MINUTE);
  expect(world.network.dialledAtMs).toHaveLength(1);
});

test('a queue whose turn in a full ready queue comes while its route is refreshed keeps that turn', async () => {
  const world = new World({ queue: { refresh_interval: '1s' }, path: { connection_limit: 1, max_ready: 1 } });
  let lookupMs = 0;
  const delayFor = () => lookupMs;
  world.on('get_queue_config', () => undefined, delayFor);
  world.network.latencyMs = () => SECOND;
  world.send('a.test', 5);
  await world.run(100);
  lookupMs = 9 * SECOND;
  await world.run(13 * SECOND);
  expect(world.records('Delivery')).toHaveLength(5);
});

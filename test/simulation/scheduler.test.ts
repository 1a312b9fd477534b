import { expect, test } from 'vitest';
import { DAY, MINUTE, SECOND, START_MS } from '../../bench/simulation/fake-clock.js';
import { World } from '../../bench/simulation/world.js';
import { shardOf } from '../../src/shared/message/queue-name.js';

const timesOf = (records, unitMs) => records.map(({ atMs }) => Math.floor(atMs / unitMs));

test('a message that is always deferred is tried on the default schedule until it expires', async () => {
  const world = new World();
  world.network.answerMessage = () => '451 4.3.0 later';
  world.send('a.test');
  await world.run(4 * DAY);
  expect(timesOf(world.records('TransientFailure'), MINUTE)).toEqual([0, 20, 60, 140, 300, 620, 1260, 2540, 5100]);
  expect(timesOf(world.records('Expiration'), MINUTE)).toEqual([5100]);
  expect(world.spool.entries.size).toBe(0);
});

test('mail due in 30 days goes neither early nor late', async () => {
  const world = new World({ queue: { max_age: '60 days' } });
  world.send('a.test', 1, { dueAtMs: START_MS + 30 * DAY });
  await world.run(30 * DAY + SECOND);
  expect(timesOf(world.records('Delivery'), SECOND)).toEqual([(30 * DAY) / SECOND]);
});

test('four shards share three connections and one rate, and all of them get a part', async () => {
  const world = new World({
    shards: 4,
    path: { connection_limit: 3, max_message_rate: '200/s,max_burst=1', max_ready: 50 },
  });
  for (let n = 0; n < 40; n++) world.send(`d${n}.test`, 50);
  await world.run(5 * SECOND);
  const delivered = world.records('Delivery');
  expect(world.network.mostOpen).toBe(3);
  expect(delivered.length).toBeLessThanOrEqual(1001);
  expect(delivered.length).toBeGreaterThan(990);
  for (const shard of [0, 1, 2, 3]) {
    expect(delivered.filter(({ queue }) => shardOf(queue, 4) === shard).length).toBeGreaterThan(100);
  }
});

test('a rate faster than the timers is still reached', async () => {
  const world = new World({ path: { max_message_rate: '3000/s,max_burst=1' } });
  world.send('a.test', 2000);
  await world.run(500);
  expect(world.records('Delivery').length).toBeGreaterThan(1425);
  expect(world.records('Delivery').length).toBeLessThanOrEqual(1500);
});

test.each([1, 4])('with %d shards, a small queue does not wait behind a large one', async (shards) => {
  const world = new World({ shards, path: { max_message_rate: '10/s', max_ready: 100, connection_limit: 1 } });
  world.send('large.test', 1000);
  await world.run(5 * SECOND);
  world.send('small.test', 2);
  await world.run(3 * SECOND);
  expect(world.records('Delivery').filter(({ queue }) => queue === 'small.test')).toHaveLength(2);
});

test('mail expires on time in a ready queue, and in the spool behind it', async () => {
  const world = new World({ queue: { max_age: '10s' }, path: { connection_limit: 1, max_ready: 5 } });
  world.network.answerMessage = () => undefined;
  world.send('a.test', 1200);
  await world.run(11 * SECOND);
  expect(new Set(timesOf(world.records('Expiration'), SECOND))).toEqual(new Set([10]));
  expect(world.spool.entries.size).toBe(1);
});

test('a long throttle wait uses no attempts, and rewrites only a queue-full of the backlog', async () => {
  const world = new World({ path: { max_message_rate: '1/h', max_ready: 10 } });
  world.send('a.test', 500);
  await world.run(150 * MINUTE);
  expect(timesOf(world.records('Delivery'), MINUTE)).toEqual([0, 60, 120]);
  expect(world.records('Delayed').length).toBeLessThan(70);
  expect(world.records('Delayed')[0].response.content).toMatch(
    /^Context: Received, MessageRateThrottle\. Next due in /,
  );
  expect([...world.spool.entries.values()].every(({ attempts }) => attempts === 0)).toBe(true);
});

test('the connection rate spaces out dialling', async () => {
  const world = new World({
    shards: 2,
    path: { max_connection_rate: '6/min,max_burst=1', max_deliveries_per_connection: 1 },
  });
  for (let n = 0; n < 5; n++) world.send(`d${n}.test`);
  await world.run(MINUTE);
  expect(world.network.dialledAtMs.map((atMs) => Math.floor(atMs / SECOND))).toEqual([0, 10, 20, 30, 40]);
  expect(world.records('Delivery')).toHaveLength(5);
});

test('an idle connection closes at idle_timeout, or at once when another shard needs its lease', async () => {
  const world = new World({ shards: 2, path: { connection_limit: 1 } });
  const [first, second] = [0, 1].map((shard) =>
    ['a.test', 'b.test', 'c.test', 'd.test', 'e.test'].find((name) => shardOf(name, 2) === shard),
  );
  world.send(first);
  await world.run(10 * SECOND);
  world.send(second);
  await world.run(100);
  expect(world.records('Delivery')).toHaveLength(2);
  await world.run(59 * SECOND);
  expect(world.network.open).toBe(1);
  await world.run(2 * SECOND);
  expect([world.network.open, world.network.mostOpen]).toEqual([0, 1]);
});

test("a queue's rate is met, and requeues each message at most once", async () => {
  const world = new World({ queue: { max_message_rate: '50/s,max_burst=1' } });
  world.send('a.test', 300);
  world.send('b.test', 300);
  await world.run(4 * SECOND);
  for (const name of ['a.test', 'b.test']) {
    expect(world.records('Delivery').filter(({ queue }) => queue === name).length).toBeCloseTo(200, -1);
  }
  const delayed = world.records('Delayed').map(({ id }) => id);
  expect(delayed.length).toBeGreaterThan(500);
  expect(new Set(delayed).size).toBe(delayed.length);
});

test('mail that misses its window, in line or on a retry, waits for the next', async () => {
  const world = new World({ queue: { max_message_rate: '1/20min', retry_interval: '2h' } });
  const scheduling = JSON.stringify({ dow: 'Tue,Thu', tz: 'UTC', start: '00:00:00', end: '00:30:00' });
  const replies = ['451 4.3.0 later'];
  world.network.answerMessage = () => replies.shift() ?? '250 ok';
  world.send('a.test', 3, { scheduling });
  await world.run(3 * DAY);
  expect(timesOf(world.records('Delivery'), MINUTE)).toEqual([20, 2880, 2900]);
});

test('mail that is scheduled for after its max_age still gets that attempt', async () => {
  const world = new World({ queue: { max_age: '1h' } });
  const dueAtMs = START_MS + DAY;
  world.send('a.test', 1, { dueAtMs, scheduling: JSON.stringify({ first_attempt: new Date(dueAtMs).toISOString() }) });
  await world.run(DAY + SECOND);
  expect(timesOf(world.records('Delivery'), DAY)).toEqual([1]);
});

const entry = (fields: object) => [{ id: 'entry', reason: 'a test', expiresAtMs: START_MS + DAY, ...fields }];

test.each([
  ['scheduled', { suspensions: entry({ criteria: { domain: 'a.test' } }) }],
  ['ready', { readySuspensions: entry({ name: 'unspecified->mx.site.test@smtp_client' }) }],
])('a suspension of the %s queue uses no attempts, and its mail resumes within its limits', async (_kind, controls) => {
  const world = new World({ path: { max_message_rate: '100/s,max_burst=1', max_ready: 200 } });
  world.send('a.test', 1000);
  await world.run(SECOND);
  world.impose(controls);
  await world.run(5 * SECOND);
  expect([world.spool.records.length, world.network.open]).toEqual([expect.closeTo(100, -1), 0]);
  world.impose({});
  await world.run(2 * SECOND);
  expect(world.records('Delivery').length).toBeCloseTo(300, -1);
  expect(world.spool.records.every(({ type, num_attempts }) => type === 'Delivery' && num_attempts === 0)).toBe(true);
});

test("a tenant's suspension stops its mail in a full ready queue, which then expires, while others go on", async () => {
  const world = new World({
    queue: { max_age: '1m' },
    path: { max_message_rate: '10/s,max_burst=1', max_ready: 50 },
  });
  world.send('loud@a.test', 200);
  await world.run(SECOND);
  world.impose({ suspensions: entry({ criteria: { tenant: 'loud' } }) });
  world.send('quiet@a.test', 20);
  await world.run(MINUTE);
  const delivered = (name: string) => world.records('Delivery').filter(({ queue }) => queue === name).length;
  expect([delivered('loud@a.test'), delivered('quiet@a.test')]).toEqual([10, 20]);
  expect(world.spool.entries.size).toBe(0);
});

test('a bounce takes ready, waiting and new mail, and nothing after it ends', async () => {
  const world = new World({ path: { max_message_rate: '1/10s', max_ready: 5 } });
  const later = { dueAtMs: START_MS + DAY };
  world.send('a.test', 21);
  world.send('a.test', 300, later);
  await world.run(SECOND);
  world.impose({ bounces: entry({ criteria: { domain: 'a.test' } }) });
  world.send('a.test', 1, later);
  await world.run(SECOND);
  expect(world.records('AdminBounce')).toHaveLength(321);
  expect(world.records('AdminBounce')[0]).toMatchObject({
    site: 'localhost',
    response: { code: 551, content: 'Administrator bounced with reason: a test' },
  });
  world.impose({});
  world.send('a.test', 1, later);
  await world.run(MINUTE);
  expect(world.spool.entries.size).toBe(1);
});

test.each([
  ['30/s,max_burst=1', '100/s,max_burst=1'],
  ['100/s,max_burst=1', '30/s,max_burst=1'],
])('with its own rate at %s and a named one at %s, a path keeps to the slower', async (own, named) => {
  const world = new World({
    shards: 3,
    path: { max_message_rate: own, additional_message_rate_throttles: { named } },
  });
  for (let n = 0; n < 10; n++) world.send(`d${n}.test`, 50);
  await world.run(5 * SECOND);
  expect(world.records('Delivery').length).toBeLessThanOrEqual(151);
  expect(world.records('Delivery').length).toBeGreaterThan(143);
});

import { expect, test } from 'vitest';
import { RedisLink } from '../../src/shared/cluster/connect.js';
import { ClusterLimits } from '../../src/shared/cluster/limits/cluster-limits.js';
import { setShare } from '../../src/shared/cluster/share.js';
import { clusterSchema } from '../../src/shared/config/cluster-config.js';
import { createCellTable } from '../../src/shared/limits/cell-table.js';
import { SharedLimiter } from '../../src/shared/limits/shared-limiter.js';
import { PolicyThrottles } from '../../src/shared/policy/throttle.js';
import { systemClock as clock } from '../../src/shared/time/clock.js';
import { onCleanup } from '../support/lifetime.js';
import { greedyUser, limiterContract, reserve } from '../support/limiter-contract.js';
import { times } from '../support/mail.js';
import { waitFor } from '../support/wait.js';
import { RedisServer } from './redis.js';

async function threeNodes() {
  const redis = await RedisServer.start();
  const config = { cluster: clusterSchema.parse({ redis: redis.url }) };
  const links = times(3, () => new RedisLink(config, undefined));
  const limiters = times(3, () => new SharedLimiter(createCellTable(1, 64), 0, clock));
  const limits = limiters.map((limiter, node) => new ClusterLimits(limiter, links[node], clock));
  onCleanup(() => Promise.all(limits.map((each) => each.close())));
  const scripts = async () => Number(/evalsha:calls=(\d+)/.exec(await redis.command('INFO', 'commandstats'))?.[1]);
  return { redis, limiters, limits, clock, scripts, until: waitFor, kill: (node: number) => links[node].close() };
}

limiterContract(threeNodes);

test('local limits stay on their node, and every key in Redis expires', async () => {
  const { limiters, redis } = await threeNodes();
  for (const limiter of limiters) {
    expect(greedyUser(limiter, 2, 2, true).held).toBe(2);
    expect(await reserve(limiter, clock, 'local:1/h')).toBeLessThanOrEqual(clock.monotonic());
  }
  const user = greedyUser(limiters[0], 1, 1);
  await reserve(limiters[0], clock, '1/h');
  await waitFor('a lease', () => user.held === 1);
  expect(await redis.command('INFO', 'keyspace')).toContain('keys=3,expires=3');
});

test('a fast path does not pay a round trip per message', async () => {
  const { limiters, scripts } = await threeNodes();
  for (let n = 0; n < 20_000; n++) await reserve(limiters[0], clock, '1000000/s');
  expect(await scripts()).toBeLessThan(1000);
});

test('a slot that was fetched and not used goes back', async () => {
  const { limiters, redis } = await threeNodes();
  await reserve(limiters[0], clock, '1/s');
  const throttle = limiters[0].throttle('site', { count: 1, periodMs: 60_000, burst: 1, isLocal: false });
  expect(throttle.reserve(clock.monotonic(), Infinity)).toBeNaN();
  await waitFor('it to be fetched', async () => (await redis.command('KEYS', '*1/m*')) !== '');
  await waitFor(
    'another node to get it',
    async () => (await reserve(limiters[1], clock, '1/m', 1)) <= clock.monotonic(),
  );
});

test.each(['restart', 'FLUSHALL'])('Redis grants no new burst after %s', async (how) => {
  const { limiters, limits, redis } = await threeNodes();
  const isFree = async (node: number) => (await reserve(limiters[node], clock, '2/h', 1)) <= clock.monotonic();
  expect([await isFree(0), await isFree(0), await isFree(0)]).toEqual([true, true, false]);
  await (how === 'restart' ? redis.restart() : redis.command(how));
  expect(await isFree(0)).toBe(false);
  await waitFor('the shares', () => limits.every(({ isOnShare }) => isOnShare));
  expect(await isFree(1)).toBe(false);
  await waitFor('the nodes to rejoin', () => limits.every(({ isOnShare }) => !isOnShare));
  expect(await isFree(2)).toBe(false);
});

test("a policy that does not wait for Redis gets its node's part at once", async () => {
  const { limiters } = await threeNodes();
  setShare({ nodes: 3, rank: 0 });
  const throttle = new PolicyThrottles(limiters[0], clock).make('tenant', '6/h');
  const minutes = [1, 2, 3].map(() => Math.round(throttle.throttle().retryAfterMs / 60_000));
  expect(minutes).toEqual([0, 0, 30]);
});

/** More queues than `max_active_queues`. */
import { expect, test } from 'vitest';
import { MINUTE, SECOND, START_MS } from '../../bench/simulation/fake-clock.js';
import { World } from '../../bench/simulation/world.js';

const DOMAINS = Array.from({ length: 200 }, (_, number) => `d${number}.test`);
const control = (criteria: object) => ({ id: 'c', reason: 'a test', expiresAtMs: START_MS + 60 * MINUTE, criteria });

function crowded(setup = {}) {
  const world = new World({ activeQueues: 10, ...setup });
  world.network.hostsOf = (domain) => [`mx.${domain}`];
  return world;
}

async function trickle(world: World, fields = {}) {
  for (const domain of DOMAINS) {
    world.send(domain, 1, fields);
    await world.run(200);
  }
}

test('queues at rest make way, and give up their limits and connections', async () => {
  const world = crowded();
  await trickle(world);
  await world.run(SECOND);
  expect(world.records('Delivery')).toHaveLength(200);
  expect(world.limitsInUse().filter((name) => name.includes('connection_limit'))).toHaveLength(10);
});

test('a dormant queue wakes when its mail is due, also after a restart', async () => {
  const world = crowded();
  await trickle(world, { dueAtMs: START_MS + 10 * MINUTE });
  world.restart(3);
  await world.run(9 * MINUTE);
  expect(world.records('Delivery')).toHaveLength(0);
  await world.run(30 * SECOND);
  expect(world.records('Delivery')).toHaveLength(200);
});

test('a bounce reaches dormant queues', async () => {
  const world = crowded();
  await trickle(world, { dueAtMs: START_MS + 10 * MINUTE });
  world.impose({ bounces: [control({})] });
  await world.run(5 * SECOND);
  expect(world.records('AdminBounce')).toHaveLength(200);
});

test('stuck queues that take all the room do not shut out a healthy one', async () => {
  const world = crowded();
  world.impose({ suspensions: [control({ tenant: 'held' })] });
  for (const domain of DOMAINS) world.send(`held@${domain}`);
  world.send('healthy.test');
  await world.run(3 * SECOND);
  expect(world.records('Delivery')).toMatchObject([{ queue: 'healthy.test' }]);
});

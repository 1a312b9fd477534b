import { expect, test } from 'vitest';
import { addresses } from '../support/mail.js';
import { World } from '../support/world.js';

/**
 * The events that came before their slot, where slots start at `startMs` and are `intervalMs` apart.
 * Load can only make an event be seen later, so it cannot fail this check as it would one of gaps.
 */
function tooEarly(timesMs: number[], startMs: number, intervalMs: number): number[] {
  const CLOCK_GRAIN_MS = 2;
  const sorted = timesMs.map((atMs) => atMs - startMs).sort((a, b) => a - b);
  return sorted.filter((elapsedMs, slot) => elapsedMs + CLOCK_GRAIN_MS < slot * intervalMs);
}

/** Sends to 100 domains on one site, and waits for it all to arrive. */
async function sendAcrossShards(world: World, count: number): Promise<{ startMs: number }> {
  const recipients = addresses(count, ...world.domainsOnSite('mx.example.test', 100));
  const startMs = Date.now();
  await world.server.sendEach(recipients);
  await world.peer.waitForAll(recipients);
  return { startMs };
}

test('four shards together keep to max_message_rate, and waiting uses no attempt', async () => {
  const world = await World.start({ shards: 4, shaping: { max_message_rate: '200/s,max_burst=1' } });
  const { startMs } = await sendAcrossShards(world, 400);
  expect(
    tooEarly(
      world.peer.messages.map(({ atMs }) => atMs),
      startMs,
      5,
    ),
  ).toEqual([]);
  expect(await world.server.records.several(400, { type: 'Delivery', num_attempts: 0 })).toHaveLength(400);
});

test('four shards together keep to max_connection_rate', async () => {
  const shaping = { max_connection_rate: '20/s,max_burst=1', max_deliveries_per_connection: 1 };
  const world = await World.start({ shards: 4, shaping });
  const { startMs } = await sendAcrossShards(world, 20);
  expect(world.peer.sessions.length).toBeGreaterThanOrEqual(20);
  expect(
    tooEarly(
      world.peer.sessions.map(({ openedAtMs }) => openedAtMs),
      startMs,
      50,
    ),
  ).toEqual([]);
});

test('a burst passes at once, and the rest is delayed without a failure', async () => {
  const world = await World.start({ shaping: { max_message_rate: '5/h' } });
  const { server, peer } = world;
  await server.sendEach(addresses(20, ...world.domainsOnSite('mx.example.test', 10)));
  await server.records.several(5, { type: 'Delivery' });
  expect(await world.outcome('ada@[127.0.0.1]'), 'another site has its own allowance').toMatch(/^Delivery /);

  await server.stop();
  expect(peer.messages).toHaveLength(5 + 1);
  expect(server.records.all({ type: 'TransientFailure' })).toEqual([]);
});

import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses } from '../support/mail.js';
import { shapingBySite } from '../support/sites.js';
import { World } from '../support/world.js';

const world = shared(() =>
  World.start({
    shards: 4,
    ...shapingBySite({
      'mx.messages.test': { max_message_rate: '200/s,max_burst=1' },
      'mx.connections.test': { max_connection_rate: '20/s,max_burst=1', max_deliveries_per_connection: 1 },
      'mx.burst.test': { max_message_rate: '5/h' },
      'mx.other-burst.test': { max_message_rate: '5/h' },
    }),
  }),
);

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
async function sendAcrossShards(host: string, count: number) {
  const peer = await world().host(host);
  const recipients = addresses(count, ...world().domainsOnSite(host, 100));
  const startMs = Date.now();
  await world().server.sendEach(recipients);
  await peer.waitForAll(recipients);
  return { peer, startMs };
}

test('four shards together keep to max_message_rate, and waiting uses no attempt', async () => {
  const { peer, startMs } = await sendAcrossShards('mx.messages.test', 400);
  expect(
    tooEarly(
      peer.messages.map(({ atMs }) => atMs),
      startMs,
      5,
    ),
  ).toEqual([]);
  const site = 'unspecified->mx.messages.test@smtp_client';
  expect(await world().server.records.several(400, { type: 'Delivery', site, num_attempts: 0 })).toHaveLength(400);
});

test('four shards together keep to max_connection_rate', async () => {
  const { peer, startMs } = await sendAcrossShards('mx.connections.test', 20);
  expect(peer.sessions.length).toBeGreaterThanOrEqual(20);
  expect(
    tooEarly(
      peer.sessions.map(({ openedAtMs }) => openedAtMs),
      startMs,
      50,
    ),
  ).toEqual([]);
});

test('a burst passes at once, and the rest is delayed without a failure', async () => {
  const { server } = world();
  const [peer, other] = [await world().host('mx.burst.test'), await world().domain('other-burst.test')];
  await server.sendEach(addresses(20, ...world().domainsOnSite('mx.burst.test', 10)));
  await server.records.several(5, { type: 'Delivery', site: 'unspecified->mx.burst.test@smtp_client' });
  expect(await world().outcome('ada@other-burst.test'), 'another site has its own allowance').toMatch(/^Delivery /);

  // This ends the shared server, so the test comes last.
  await server.stop();
  expect([peer.messages.length, other.messages.length]).toEqual([5, 1]);
  expect(server.records.all({ type: 'TransientFailure' })).toEqual([]);
});

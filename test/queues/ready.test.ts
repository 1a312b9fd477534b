import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses, message } from '../support/mail.js';
import { silence } from '../support/peer.js';
import { responseOf } from '../support/records.js';
import { shapingBySite } from '../support/sites.js';
import { gate, waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const options = {
  queuesFile: { tenant_header: 'X-Tenant', tenant: { urgent: {} } },
  queues: { 'hangs.test': { max_age: '2s' } },
  ...shapingBySite({
    'mx.campaign.test': { connection_limit: 1, max_message_rate: '100/s,max_burst=1' },
    'mx.narrow.test': { max_ready: 5 },
    'mx.hangs.test': { connection_limit: 1, max_ready: 5 },
    'mx.closed.test': { connection_limit: 1, consecutive_connection_failures_before_delay: 2 },
  }),
};
const worlds = {
  1: shared(() => World.start({ shards: 1, ...options })),
  4: shared(() => World.start({ shards: 4, ...options })),
};

test.for([1, 4] as const)(
  'with %i shard(s), urgent mail does not wait behind a campaign to the same site',
  async (shards) => {
    const world = worlds[shards]();
    const { server } = world;
    const peer = await world.host('mx.campaign.test');
    const [campaign = '', ...others] = world.domainsOnSite('mx.campaign.test', 4);
    const opening = gate();
    peer.script.greeting = opening.wait;

    await server.sendEach(addresses(400, campaign));
    const urgent = addresses(6, ...others);
    await server.sendEach(urgent);
    // Another tenant's, to the campaign's own domain.
    urgent.push(`vip@${campaign}`);
    await server.send({ to: `vip@${campaign}`, data: `X-Tenant: urgent\r\n${message()}` });
    opening.open();

    await peer.waitForAll(urgent);
    expect(Math.max(...urgent.map((recipient) => peer.recipients.indexOf(recipient)))).toBeLessThan(200);
  },
);

test('mail beyond max_ready waits its turn without using an attempt', async () => {
  const world = worlds[4]();
  const { server } = world;
  const peer = await world.host('mx.narrow.test');
  const opening = gate();
  peer.script.greeting = opening.wait;
  const recipients = addresses(200, ...world.domainsOnSite('mx.narrow.test', 10));
  await server.sendEach(recipients);
  opening.open();

  const deliveries = await server.records.several(200, {
    type: 'Delivery',
    site: 'unspecified->mx.narrow.test@smtp_client',
  });
  expect(deliveries.filter((record) => record.num_attempts > 0)).toEqual([]);
  expect(peer.recipients.sort()).toEqual(recipients.sort());
});

test('a site that hangs holds up no other, and its waiting mail still expires', async () => {
  const world = worlds[1]();
  const stuck = await world.domain('hangs.test', { dot: silence });
  await world.server.sendEach(addresses(20, 'hangs.test'));
  await waitFor('the site to hang', () => stuck.timesReached('dot'));

  expect(await world.outcome('ada@example.test')).toMatch(/^Delivery /);
  // All but the one in flight.
  expect(await world.server.records.several(19, { type: 'Expiration' })).toHaveLength(19);
});

test('after too many failed connections in a row, the whole ready queue is deferred at once', async () => {
  const { server } = worlds[4]();
  const peer = await worlds[4]().domain('closed.test');
  const opening = gate();
  peer.script.greeting = () => opening.wait().then(() => '421 4.3.2 not today');
  await server.send({ to: addresses(30, 'closed.test') });
  await waitFor('the first connection', () => peer.sessions[0]);
  opening.open();

  const failures = await server.records.several(30, { type: 'TransientFailure', queue: 'closed.test' });
  expect(failures.slice(3).map(responseOf)).toEqual(Array(27).fill('451 4.4.1 No answer from any hosts listed in MX'));
  expect(peer.sessions).toHaveLength(3);
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses, message } from '../support/mail.js';
import { atFirst } from '../support/peer.js';
import { summaryOf } from '../support/records.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const slowDown = { SetConfig: { name: 'max_message_rate', value: '5/s,max_burst=1' } };
const world = shared(() =>
  World.start({
    queuesFile: { tenant_header: 'X-Tenant', tenant: { loud: {}, quiet: {} } },
    queues: { default: { retry_interval: '300ms', max_retry_interval: '300ms' }, 'slow.test': { egress_pool: 'both' } },
    sources: {
      source: { a: { source_address: '127.0.1.2' }, b: { source_address: '127.0.1.3' } },
      pool: { both: { a: {}, b: {} } },
    },
    shaping: {
      automation: [
        { regex: '^421 4\\.7\\.0 slow down', trigger: { Threshold: '2/min' }, action: slowDown, duration: '4s' },
        { regex: 'complaints', action: 'SuspendTenant', duration: '1h' },
        { regex: 'closed for good', action: 'Bounce', duration: '1h' },
        { regex: '^554 5\\.7\\.1 blocked', action: 'Suspend', duration: '1h' },
      ],
    },
  }),
);

async function pathOf(domain: string, source = 'unspecified') {
  return (
    await fetch(`${world().server.endpoint}/api/admin/resolve-egress-path/v1?domain=${domain}&source=${source}`)
  ).json();
}

test('a threshold rule slows one source, until its duration is over', async () => {
  let refusals = 0;
  const peer = await world().domain('slow.test', {
    MAIL: ({ session }) => (session.from === '127.0.1.2' && refusals++ < 2 ? '421 4.7.0 slow down' : undefined),
  });
  await world().server.sendEach(addresses(6, 'slow.test'));
  const { origins } = await waitFor('the override', async () => {
    const path = await pathOf('slow.test', 'a');
    return path.path_config.max_message_rate && path;
  });
  const untilMs = Date.parse(origins.max_message_rate.split('until ')[1]);
  expect((await pathOf('slow.test', 'b')).path_config.max_message_rate).toBeUndefined();
  const startMs = Date.now();
  const recipients = addresses(206, 'slow.test').slice(6);
  await world().server.sendEach(recipients);
  await peer.waitForAll(recipients);
  const delivered = await world().server.records.several(206, { type: 'Delivery', queue: 'slow.test' });
  const during = (source: string) =>
    delivered.filter(
      ({ egress_source, event_time }) =>
        egress_source === source && Date.parse(event_time) > startMs + 200 && Date.parse(event_time) < untilMs,
    ).length;
  expect(during('a')).toBeLessThanOrEqual((5 * (untilMs - startMs)) / 1000 + 1);
  // At the lower rate, the hundred messages of source a would take twenty seconds.
  expect(Date.now()).toBeGreaterThanOrEqual(untilMs);
  expect(Date.now() - startMs).toBeLessThan(18_000);
});

test('a refusal at the greeting reaches the rules, though a second host takes the mail', async () => {
  world().dns.zone['greets.test'] = { MX: ['mx1.greets.test', 'mx2.greets.test'] };
  await world().host('mx1.greets.test', { greeting: '554 5.7.1 blocked' });
  await world().host('mx2.greets.test');
  await world().server.send({ to: 'a@greets.test' });
  expect(await waitFor('the suspension', async () => (await pathOf('greets.test')).suspended)).toContain(
    'automation rule: ^554',
  );
  expect(world().server.records.all({ type: 'HostRefusal' })).toEqual([]);
});

test('a bounce takes the mail that is waiting', async () => {
  await world().domain('closed.test', { RCPT: '450 4.2.1 closed for good' });
  await world().server.send({ to: 'a@closed.test' });
  expect(summaryOf(await world().server.records.first({ type: 'AdminBounce' }))).toMatch(
    /^AdminBounce 551 5\.7\.1 Administrator bounced with reason: automation rule: closed for good/,
  );
});

test("a tenant's suspension survives a restart, and leaves other tenants alone", async () => {
  const peer = await world().domain('picky.test', { dot: atFirst('451 4.7.1 too many complaints') });
  const as = (tenant: string) => ({ data: `X-Tenant: ${tenant}\r\n${message()}` });
  await world().attempt('first@picky.test', as('loud'));
  await waitFor('the suspension', () =>
    readFileSync(join(world().server.folder, 'spool/controls.json'), 'utf8').includes('loud'),
  );
  await world().server.stop();
  await world().server.start();
  await world().server.send({ to: 'held@picky.test', ...as('loud') });
  expect(await world().outcome('other@picky.test', as('quiet'))).toMatch(/^Delivery/);
  await world().server.stop();
  expect(peer.recipients).not.toContain('held@picky.test');
  expect(world().server.records.all({ recipient: 'held@picky.test' })).toMatchObject([{ type: 'Reception' }]);
});

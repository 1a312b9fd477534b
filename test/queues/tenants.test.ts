import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses, message, withoutTrace } from '../support/mail.js';
import { summaryOf } from '../support/records.js';
import { World } from '../support/world.js';

const world = shared(() =>
  World.start({
    shards: 4,
    queuesFile: {
      tenant_header: 'X-Tenant',
      remove_tenant_header: true,
      campaign_header: 'X-Campaign',
      scheduling_header: 'X-When',
      default_tenant: 'house',
      tenant: {
        house: {},
        acme: {},
        locked: { require_authz: ['ada'] },
        paced: { overall_max_message_rate: '40/s,max_burst=1' },
      },
    },
    queues: { 'routed.test': { acme: { routing_domain: 'example.test' } } },
    policy: `mta.on('smtp_server_mail_from', (sender, connection) => {
      if (sender.domain === 'login.test') connection.setMeta('authz_id', sender.user);
    });`,
  }),
);

const withHeaders = (...lines: string[]) => `${lines.join('\r\n')}\r\n${message()}`;

async function replyTo(header: string, from?: string) {
  const client = await world().server.connect().greet();
  return client.send({ from, to: 'reply@example.test', data: withHeaders(header) });
}

test('headers choose the queue, and are removed only if asked', async () => {
  const data = withHeaders('X-Tenant: acme', 'X-Campaign: promo', 'x-tenant: house');
  await world().server.send({ to: ['a@routed.test', 'b@example.test'], data });
  expect((await world().server.records.firstAttempt('a@routed.test')).queue).toBe(
    'promo:acme@routed.test!example.test',
  );
  expect((await world().server.records.firstAttempt('b@example.test')).queue).toBe('promo:acme@example.test');
  expect(withoutTrace((await world().peer.waitForMessage('a@routed.test')).data)).toBe(
    withHeaders('X-Campaign: promo'),
  );
});

test('a message that names no tenant has the default one', async () =>
  expect((await world().attempt('c@example.test')).queue).toBe('house@example.test'));

test.each([
  [
    'X-Tenant: nobody',
    undefined,
    "500 tenant 'nobody' specified by 'X-Tenant' header is not defined in your queue config",
  ],
  ['X-Tenant: locked', undefined, "500 tenant 'locked' requires SMTP AUTH"],
  ['X-Tenant: locked', 'bob@login.test', "500 authz_id 'bob' is not authorized to send as tenant 'locked'"],
  ['X-Tenant: locked', 'ada@login.test', '250 OK'],
  [
    'X-Campaign: x@a.test!relay.test',
    undefined,
    `550 5.6.0 invalid 'X-Campaign' header: campaign must not contain "@"`,
  ],
  [
    'X-When: {"dow":"Mon"}',
    undefined,
    "550 5.6.0 invalid 'X-When' header: dow, tz, start and end must be given together",
  ],
])('%s from %s gets %s', async (header, from, reply) => expect(await replyTo(header, from)).toContain(reply));

test('a scheduled message waits for its time, and loses the header', async () => {
  const atMs = Date.now() + 1500;
  const data = withHeaders(`X-When: {"first_attempt":"${new Date(atMs).toISOString()}"}`);
  await world().server.send({ to: 'later@example.test', data });
  const [, delayed, delivery] = await world().server.records.history('later@example.test');
  expect(summaryOf(delayed)).toMatch(/^Delayed 400 Context: Received, ScheduledForLater\. Next due in /);
  expect(Date.parse(delivery.event_time)).toBeGreaterThanOrEqual(atMs);
  expect(withoutTrace((await world().peer.waitForMessage('later@example.test')).data)).toBe(message());
});

test("a tenant's overall rate holds over all its domains and shards", async () => {
  const peer = await world().host('mx.paced.test');
  const recipients = addresses(60, ...world().domainsOnSite('mx.paced.test', 20));
  const startMs = Date.now();
  await world().server.sendEach(recipients, withHeaders('X-Tenant: paced'));
  await peer.waitForAll(recipients);
  expect(Date.now() - startMs).toBeGreaterThanOrEqual((59 * 1000) / 40);
});

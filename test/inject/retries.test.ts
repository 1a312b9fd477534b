import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openDatabase } from '../../src/shared/spool/database.js';
import { TABLE } from '../../src/shared/spool/keys.js';
import { inject, injection } from '../support/inject.js';
import { onCleanup, shared } from '../support/lifetime.js';
import { addresses } from '../support/mail.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

// Each run of the server stalls at the recipient that STALL names, which is in a later batch than the first.
const world = shared(() =>
  World.start({
    shards: 1,
    config: { policy_timeout: '1m', http_listener: { trusted_hosts: ['127.0.0.0/8'] } },
    env: { STALL: 'user300@keyed.test user300@deferred.test' },
    policy: `
      mta.on('http_message_generated', (message) => {
        const { user, domain } = message.recipient();
        if (user === 'user1') mta.reject(550, '5.7.1 suppressed');
        message.setMeta('queue', 'null');
        if (!process.env.STALL.split(' ').includes(user + '@' + domain)) return;
        console.error('stalled at ' + domain);
        return new Promise(() => {});
      });`,
  }),
);

const keyed = (key: string, from?: string) => ({ headers: { 'idempotency-key': key }, from });

/** Who was received at the domain, once all that is stored has been logged. */
async function received(domain: string): Promise<string[]> {
  const { server } = world();
  const last = `last${Math.random()}@marker.test`;
  await inject(server, injection([last]));
  await server.records.first({ type: 'Reception', recipient: last });
  return server.records
    .all({ type: 'Reception' })
    .map(({ recipient }) => String(recipient))
    .filter((recipient) => recipient.endsWith(domain));
}

test('overlapping and later retries get the same reply, and send nothing more', async () => {
  const post = () => inject(world().server, injection(addresses(3, 'same.test')), keyed('same'));
  const replies = [...(await Promise.all([post(), post(), post()])), await post()];
  for (const { body } of replies)
    expect(body).toMatchObject({ success_count: 2, failed_recipients: ['user1@same.test'] });
  expect(await received('same.test')).toHaveLength(2);
});

test('a key belongs to one caller and one request', async () => {
  const { server } = world();
  await inject(server, injection(['a@scope.test']), keyed('scope'));
  expect(await inject(server, injection(['b@scope.test']), keyed('scope'))).toEqual({
    status: 422,
    body: expect.stringContaining('a different request'),
  });
  await inject(server, injection(['c@scope.test']), keyed('scope', '127.0.0.2'));
  expect((await inject(server, injection(['d@scope.test']), keyed('x'.repeat(256)))).status).toBe(400);
  expect(await received('scope.test')).toEqual(['a@scope.test', 'c@scope.test']);
});

test('after a crash, a retry and a deferred request carry on from their last batch', async () => {
  const { server } = world();
  const postKeyed = () => inject(server, injection(addresses(600, 'keyed.test')), keyed('crash'));
  const deferred = injection(addresses(600, 'deferred.test'), { deferred_generation: true, deferred_spool: true });
  const nothingYet = { success_count: 0, fail_count: 0, failed_recipients: [], errors: [] };
  const cutOff = postKeyed().catch(() => 'cut off');
  expect((await inject(server, deferred, keyed('deferred'))).body).toEqual(nothingYet);
  await server.says(/stalled at keyed/);
  await server.says(/stalled at deferred/);
  expect((await received('keyed.test')).length).toBeGreaterThan(0);
  await server.kill();
  expect(await cutOff).toBe('cut off');

  await server.start({ env: { STALL: '' } });
  expect((await postKeyed()).body).toMatchObject({ success_count: 599, failed_recipients: ['user1@keyed.test'] });
  expect((await inject(server, deferred, keyed('deferred'))).body).toEqual(nothingYet);
  await inject(server, injection(['next@after.test'], { deferred_generation: true }));
  await server.records.first({ type: 'Reception', recipient: 'next@after.test' });
  for (const domain of ['keyed.test', 'deferred.test'])
    expect((await received(domain)).sort()).toEqual(addresses(600, domain).toSpliced(1, 1).sort());
});

// What a test starts ends with it, so from here on each starts the server again.
test('a key expires, and leaves the spool', async () => {
  const server = await world().server.start({ config: { injection: { idempotency_ttl: '500ms' } } });
  const database = openDatabase(join(server.folder, 'spool'));
  onCleanup(() => database.close());
  const count = () => database.getKeysCount({ start: Buffer.of(TABLE.notes), end: Buffer.of(TABLE.expiries + 1) });
  const before = count();
  await inject(server, injection(['a@expiry.test']), keyed('expiry'));
  await waitFor('the key to be stored', () => count() > before);
  await waitFor('the key to be swept', () => count() === before);
  expect((await inject(server, injection(['b@expiry.test']), keyed('expiry'))).body.success_count).toBe(1);
});

test('a stop cuts a request short, and its reply says exactly who is stored', async () => {
  const server = await world().server.start();
  const reply = inject(server, injection(addresses(40_000, 'stop.test')));
  await server.records.first({ type: 'Reception', recipient: 'user0@stop.test' });
  expect(await server.stop()).toBe(0);
  const { body } = await reply;
  expect(body.errors.at(-1)).toBe('user39999@stop.test: 451 4.3.0 shutting down');
  const stored = server.records.all({ type: 'Reception' }).filter(({ recipient }) => recipient.includes('@stop.test'));
  expect(stored).toHaveLength(body.success_count);
});

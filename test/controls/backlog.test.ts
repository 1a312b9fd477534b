import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FAULTS, stallLogDisk } from '../support/faults.js';
import { inject, injection } from '../support/inject.js';
import { shared } from '../support/lifetime.js';
import { addresses } from '../support/mail.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';
import { call, json } from './call.js';

const world = shared(() => World.start({ shards: 1, env: FAULTS }));

test('every inspection can be polled during injection, and none of them writes', async () => {
  const { server, peer } = world();
  await world().domain('waiting.test', { RCPT: '450 4.2.1 later' });
  const { id, site } = await world().attempt('ada@waiting.test');
  const queries = {
    explain: { subject: 'waiting.test' },
    'queue-groups': { by: 'tenant' },
    'inspect-message': { id, want_body: 'true' },
    'inspect-sched-q': { queue_name: 'waiting.test', want_body: 'true' },
    'inspect-ready-q': { queue_name: site },
    'resolve-egress-path': { domain: 'example.test' },
  };
  const { paths } = await json(server, '/api-docs/openapi.json');
  const inspections = Object.keys(paths)
    .filter((path) => paths[path].get !== undefined && !('x-websocket' in paths[path].get))
    .map((path) => `${path}?${new URLSearchParams(queries[path.split('/')[3]])}`);
  expect(inspections.length).toBeGreaterThan(15);
  const poll = async () => {
    for (const path of inspections) expect([path, (await call(server, path)).status]).toEqual([path, 200]);
  };

  const recipients = addresses(400, 'example.test');
  const sent = Promise.all([
    server.sendEach(recipients.slice(200)),
    inject(server, injection(recipients.slice(0, 200))),
  ]);
  await waitFor('all the mail', () => poll().then(() => peer.messages.length >= recipients.length));
  await sent;
  await waitFor('the spool to drop it', async () => {
    const answer = await call(server, 'inspect-sched-q/v1?queue_name=example.test');
    return answer.status !== 200 || JSON.parse(answer.text).messages.length === 0;
  });
  expect(peer.recipients.sort()).toEqual(recipients.sort());
  await server.records.several(400, { type: 'Reception', queue: 'example.test' });
  await server.records.several(400, { type: 'Delivery', num_attempts: 0 });

  const spool = () =>
    createHash('sha256')
      .update(readFileSync(join(server.folder, 'spool/data.mdb')))
      .digest('hex');
  const before = spool();
  await poll();
  expect([spool(), server.records.all().length]).toEqual([before, 2 * 400 + 2]);
});

test('the bounce of a backlog waits for a slow log disk, and the API answers meanwhile', async () => {
  const MOST_UNSETTLED_CHANGES = 1024;
  const { server } = world();
  await json(server, 'suspend/v1', { domain: 'doomed.test', reason: 'to build a backlog' });
  const recipients = addresses(4000, 'doomed.test');
  for (let first = 0; first < recipients.length; first += 1000)
    await server.send({ to: recipients.slice(first, first + 1000) });

  const resume = stallLogDisk(server);
  await json(server, 'bounce/v1', { domain: 'doomed.test', reason: 'gone' });
  const bounced = async () => (await json(server, 'bounce/v1'))[0].total_bounced;
  await waitFor('the bounce to reach the bound', async () => (await bounced()) >= MOST_UNSETTLED_CHANGES);
  // Each answer takes a turn of the shard, in which it would bounce more if it could.
  for (let turn = 0; turn < 20; turn++) expect(await bounced()).toBe(MOST_UNSETTLED_CHANGES);
  expect((await json(server, 'explain/v1?subject=doomed.test')).queues).toMatchObject([{ waiting: 4000 }]);

  resume();
  await waitFor('the rest', async () => (await bounced()) === recipients.length);
  const records = await server.records.several(recipients.length, { type: 'AdminBounce' });
  expect(records.map(({ recipient }) => recipient).sort()).toEqual(recipients.sort());
});

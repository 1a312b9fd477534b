import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readyQueueView } from '../../src/main/api/path-views.js';
import { groupList, queueList, scheduledQueueView } from '../../src/main/api/queue-views.js';
import { shared } from '../support/lifetime.js';
import { addresses, message } from '../support/mail.js';
import { atFirst, silence } from '../support/peer.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const LATER = '{"first_attempt":"2099-01-01T00:00:00Z"}';
const NARROW = 'unspecified->mx.narrow.test@smtp_client';

const world = shared(async () => {
  const started = await World.start({
    queuesFile: {
      tenant_header: 'X-Tenant',
      campaign_header: 'X-Campaign',
      scheduling_header: 'X-Schedule',
      tenant: { acme: {}, zed: {} },
    },
    shapingFile: { 'narrow.test': { mx_rollup: false, connection_limit: 1 } },
  });
  await started.domain('busy.test', { RCPT: '450 4.2.1 later' });
  const send = (to: string[], headers: string) => started.server.send({ to, data: `${headers}\r\n${message()}` });
  await send(addresses(250, 'busy.test'), 'X-Tenant: acme\r\nX-Campaign: spring');
  await send(addresses(3, 'busy.test'), 'X-Tenant: zed');
  await send(addresses(14, 'a.test', 'b.test'), `X-Tenant: acme\r\nX-Schedule: ${LATER}`);
  await send(addresses(1, 'a.test'), `X-Schedule: ${LATER}`);
  await waitFor('the deferrals', () => started.server.records.all({ type: 'TransientFailure' }).length === 253);
  return started;
});

const get = (name: string, query = {}) =>
  fetch(`${world().server.endpoint}/api/admin/${name}/v1?${new URLSearchParams(query)}`);
const json = async (name: string, query = {}) => (await get(name, query)).json();
const names = async (query: object) => (await json('queues', query)).queues.map(({ name }) => name);

test('queues are listed with their causes, the largest first', async () => {
  const list = await waitFor('the last commit', async () => {
    const found = queueList.parse(await json('queues'));
    return found.queues.every(({ cause }) => cause !== 'none') && found;
  });
  expect(list).toMatchObject({ total_queues: 5, total_messages: 268 });
  expect(list.queues[0]).toMatchObject({
    name: 'spring:acme@busy.test',
    tenant: 'acme',
    campaign: 'spring',
    provider: 'mx.busy.test',
    count: 250,
    cause: 'backoff',
  });
  expect(list.queues[4]).toMatchObject({ name: 'a.test', cause: 'schedule', due: '2099-01-01T00:00:00.000Z' });
});

test('they can be searched, filtered, sorted and paged', async () => {
  expect(await names({ search: 'BUSY', order: 'asc' })).toEqual(['zed@busy.test', 'spring:acme@busy.test']);
  expect(await names({ tenant: '' })).toEqual(['a.test']);
  expect(await names({ tenant: 'acme', cause: 'schedule', sort: 'name', order: 'desc' })).toEqual([
    'acme@b.test',
    'acme@a.test',
  ]);
  expect(await names({ sort: 'name', offset: '1', limit: '2' })).toEqual(['acme@a.test', 'acme@b.test']);
  expect(await (await get('queues', { limit: '501' })).text()).toContain(
    'limit: "501" is not a whole number from 0 to 500',
  );
});

test('a group has the cause that holds most of its mail', async () => {
  expect(groupList.parse(await json('queue-groups', { by: 'tenant' })).groups).toMatchObject([
    { name: 'acme', queues: 3, count: 264, cause: 'backoff' },
    { name: 'zed', queues: 1, count: 3 },
    { name: null, queues: 1, count: 1, cause: 'schedule' },
  ]);
});

test('a domain is explained by all its queues', async () => {
  expect(await json('explain', { subject: 'busy.test' })).toMatchObject({
    total_waiting: 253,
    queues: [{ waiting: 250 }, { waiting: 3 }],
  });
});

test('a scheduled queue shows five messages, or all', async () => {
  const inspect = async (...flags: string[]) =>
    scheduledQueueView.parse(
      JSON.parse((await world().server.command('inspect-sched-q', 'spring:acme@busy.test', ...flags)).stdout),
    );
  const [few, all] = await Promise.all([inspect(), inspect('--no-limit')]);
  expect(few).toMatchObject({ num_scheduled: 250, queue_config: { retry_interval: '20m' }, messages: { length: 5 } });
  expect(few.messages[0].message).toMatchObject({
    num_attempts: 1,
    data: null,
    last_reply: '450 4.2.1 later',
    meta: { tenant: 'acme' },
  });
  expect(new Set(all.messages.map(({ id }) => id)).size).toBe(250);
  const missing = await get('inspect-sched-q', { queue_name: 'nobody.test' });
  expect([missing.status, await missing.text()]).toEqual([404, 'Error: no such queue nobody.test']);
});

test('a message shows its data only if asked', async () => {
  const [{ id }] = (await json('inspect-sched-q', { queue_name: 'a.test' })).messages;
  expect((await json('inspect-message', { id })).message).toMatchObject({
    recipient: 'user0@a.test',
    data: null,
    scheduling: JSON.parse(LATER),
  });
  const { stdout } = await world().server.command('inspect-message', id, '--want-body');
  expect(JSON.parse(stdout).message.data).toMatch(/^X-KumoRef.*Received.*Subject: Test\r\n\r\nHello\.\r\n$/s);
  expect((await get('inspect-message', { id: 'nonsense' })).status).toBe(500);
});

test('inspection writes nothing', async () => {
  const written = () => [
    statSync(join(world().server.folder, 'spool/data.mdb')).mtimeMs,
    world().server.records.all({}).length,
  ];
  const before = written();
  for (const subject of ['busy.test', 'a.test', 'zed@busy.test']) {
    await Promise.all([
      json('explain', { subject }),
      get('inspect-sched-q', { queue_name: subject, want_body: 'true' }).then((answer) => answer.text()),
    ]);
    await Promise.all([json('queues'), json('queue-groups', { by: 'provider' }), json('ready-q-states')]);
  }
  expect(written()).toEqual(before);
});

test('a ready queue shows its limit and its connection, which can be aborted', async () => {
  const peer = await world().domain('narrow.test', { RCPT: atFirst(silence) });
  await world().server.sendEach(addresses(4, 'narrow.test'));
  const view = await waitFor('the hung connection', async () => {
    const answer = await get('inspect-ready-q', { queue_name: NARROW, include_scheduled_queues: 'true' });
    const found = answer.ok && readyQueueView.parse(await answer.json());
    return found && found.state.ready_count === 3 && found;
  });
  expect(view).toMatchObject({
    mx: { hosts: [{ name: 'mx.narrow.test' }] },
    state: { connection_count: 1, connection_limited: { context: 'connection_limit' } },
    scheduled_queue_names: ['narrow.test'],
    dispatchers: [{ phase: 'DeliveringMessage' }],
  });
  expect(Object.keys((await json('ready-q-states', { queues: `x->y@z,${NARROW}` })).states_by_ready_queue)).toEqual([
    NARROW,
  ]);
  expect((await json('ready-q-states', { queues: 'x->y@z' })).states_by_ready_queue).toEqual({});
  const rehearsal = await world().server.command('suspend-ready-q', '--name', NARROW, '--dry-run');
  expect(rehearsal.stdout).toMatch(/^4 {2}narrow\.test\n4 messages in 1 queue would be kept from it/);
  const id = view.dispatchers[0].session_id;
  const { stdout } = await world().server.command('inspect-ready-q', NARROW, '--connections');
  expect(stdout).toMatch(new RegExp(`Held by: +connection_limit.*connection_limit = 1.*${id}.*DeliveringMessage`, 's'));

  expect((await world().server.command('abort-ready-q-conn', NARROW, id)).stdout).toBe(`aborted ${id}\n`);
  expect(
    (await world().server.records.first({ type: 'TransientFailure', queue: 'narrow.test' })).response.content,
  ).toContain('an operator aborted');
  await waitFor('the other mail', () => peer.messages.length === 3);
  expect((await get('inspect-ready-q', { queue_name: 'x->y@z' })).status).toBe(404);
});

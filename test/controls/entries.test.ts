import { mkdirSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses, message } from '../support/mail.js';
import { atFirst } from '../support/peer.js';
import { summaryOf } from '../support/records.js';
import { gate, waitFor } from '../support/wait.js';
import { World } from '../support/world.js';
import { call, json } from './call.js';

const INTERVAL_MS = 5;
const setPassword = { SetConfig: { name: 'smtp_auth_plain_password', value: { key_data: 'hunter2' } } };

const world = shared(() =>
  World.start({
    queuesFile: { campaign_header: 'X-Campaign' },
    queues: { default: { retry_interval: '60s' } },
    shaping: { automation: [{ regex: 'log in first', action: setPassword, duration: '1h' }] },
    shapingFile: {
      'paced.test': { mx_rollup: false, max_message_rate: `${1000 / INTERVAL_MS}/s,max_burst=1` },
      'doomed.test': { mx_rollup: false, connection_limit: 1 },
    },
  }),
);

const api = (path: string, body?: object) => json(world().server, path, body);
const cancel = (path: string, id: string) => call(world().server, path, { method: 'DELETE', body: { id } });
const ofCampaign = (name: string) => `X-Campaign: ${name}\r\n${message()}`;

/** Runs a command that must succeed, and returns its output. */
async function output(line: string): Promise<string> {
  const { status, stdout, stderr } = await world().server.command(...line.split(' '));
  if (status !== 0) throw new Error(stderr);
  return stdout;
}

test('suspended mail uses no attempts, and resumes by itself within its rate', async () => {
  const { server } = world();
  const peer = await world().domain('paced.test');
  const recipients = addresses(100, 'paced.test');
  await api('suspend/v1', { domain: 'paced.test', reason: 'while it is loaded' });
  await server.send({ to: recipients });
  const endMs = Date.now() + 500;
  await api('suspend/v1', { domain: 'Paced.TEST.', reason: 'replaces it', expires: new Date(endMs).toISOString() });
  await peer.waitForAll(recipients);
  expect(peer.messages.filter(({ atMs }, slot) => atMs + 2 < endMs + slot * INTERVAL_MS)).toEqual([]);
  await server.records.several(100, { type: 'Delivery', queue: 'paced.test', num_attempts: 0 });
  expect(server.records.all({ type: 'TransientFailure', queue: 'paced.test' })).toEqual([]);
  expect(await api('suspend/v1')).toEqual([]);
});

test('a bounce catches scheduled, ready and new mail, and counts it', async () => {
  const { server } = world();
  const hold = gate();
  const peer = await world().domain('doomed.test', {
    dot: ({ count }) => (count === 1 ? '451 4.3.0 later' : hold.wait()),
  });
  await world().attempt('scheduled@doomed.test');
  await server.send({ to: 'in-flight@doomed.test', data: ofCampaign('spared') });
  await waitFor('the only connection to be busy', () => peer.timesReached('dot') === 2);
  await server.send({ to: 'ready@doomed.test' });
  const [id, outcome] = (await output('bounce --queue doomed.test --reason gone --wait')).split('\n');
  expect(outcome).toMatch(/^2 messages bounced\./);
  await server.send({ to: 'new@doomed.test' });
  const records = await server.records.several(3, { type: 'AdminBounce', queue: 'doomed.test' });
  expect(records.map(summaryOf)).toEqual(Array(3).fill(expect.stringContaining('gone')));
  expect(await api('bounce/v1')).toMatchObject([{ id, domain: null, bounced: { 'doomed.test': 3 }, total_bounced: 3 }]);
  expect(await output('bounce-list')).toMatch(
    /^ID +REASON +REMAIN +BOUNCED +CRITERIA\n.*\n\S+ +gone .* 3 +queue=doomed.test\n$/,
  );
  expect(await output(`bounce-cancel --id ${id}`)).toBe(`removed ${id}\n`);
  hold.open();
  await server.send({ to: 'later@doomed.test' });
  await peer.waitForAll(['in-flight@doomed.test', 'later@doomed.test']);
});

test('a dry run counts by selector or by name, largest first, and changes nothing', async () => {
  const { server } = world();
  const { id } = JSON.parse(await output('suspend --domain counted.test --reason count --wait'));
  await server.send({ to: addresses(3, 'counted.test'), data: ofCampaign('large') });
  for (let index = 0; index < 21; index++) await server.send({ to: 'a@counted.test', data: ofCampaign(`c${index}`) });
  const reach = await api('bounce/v1', { domain: 'counted.test', dry_run: true });
  expect(reach).toMatchObject({ total_queues: 22, total_messages: 24, queues: { length: 20 } });
  expect(reach.queues[0]).toEqual({ name: 'large:@counted.test', count: 3 });
  const queue_names = ['c1:@counted.test', 'c1:@counted.test', 'none.test', 'x'.repeat(3000)];
  expect(await api('suspend/v1', { queue_names, dry_run: true })).toMatchObject({ total_queues: 1, total_messages: 1 });
  expect(await output('bounce --campaign large --dry-run')).toBe(
    '3  large:@counted.test\n3 messages in 1 queue would be bounced. Nothing was changed.\n',
  );
  expect([await api('bounce/v1'), await api('suspend/v1')]).toMatchObject([[], [{ id }]]);
});

test('a flush makes only the named queue due', async () => {
  const peer = await world().domain('flushed.test', { dot: atFirst('451 4.3.0 later', 2) });
  await world().attempt('named@flushed.test');
  await world().attempt('other@flushed.test', { data: ofCampaign('other') });
  expect(await output('flush --queue flushed.test --wait')).toBe('1 message made due now.\n');
  await peer.waitForMessage('named@flushed.test');
  expect(peer.recipients).toEqual(['named@flushed.test']);
});

test('an override is listed without its secret, and can be cancelled', async () => {
  await world().domain('ruled.test', { MAIL: '451 4.7.0 log in first' });
  await world().attempt('a@ruled.test');
  const override = await waitFor('the override', async () => (await api('overrides/v1'))[0]);
  expect(override).toMatchObject({ value: '(hidden)', rule: { file: expect.stringContaining('shaping.toml') } });
  expect(await output('override-list')).toContain('smtp_auth_plain_password = "(hidden)"');
  expect((await cancel('overrides/v1', override.id)).text).toBe(`removed ${override.id}`);
  expect(await cancel('overrides/v1', override.id)).toMatchObject({
    status: 404,
    text: `override entry ${override.id} not found`,
  });
});

test.for<[string, object, string]>([
  ['bounce/v1', { domian: 'a.test', reason: 'r' }, 'the nearest valid key is "domain"'],
  ['bounce/v1?domain=a.test', { reason: 'r' }, 'not in the query'],
  ['bounce/v1', {}, 'give a reason'],
  ['bounce/v1', { queue_names: 'a.test', reason: 'r' }, 'queue_names'],
  ['suspend/v1', { routing_domain: 'a.test', reason: 'r' }, 'unknown key'],
  ['suspend/v1', { reason: 'r', duration: 'soon' }, 'not a duration'],
  ['suspend/v1', { reason: 'r', expires: '2001-01-01T00:00:00+01:00' }, 'in the past'],
  ['suspend-ready-q/v1', { name: 'a.test', reason: 'r' }, 'is named like'],
])('%s refuses %j', async ([path, body, cause]) =>
  expect(await call(world().server, path, { body })).toMatchObject({
    status: 422,
    text: expect.stringContaining(cause),
  }),
);

test('a command does not let --queue override another selector', () =>
  expect(output('bounce --queue a.test --tenant b --reason r')).rejects.toThrow('no other selector'));

test('an entry that cannot be saved is not reported as a success', async () => {
  const obstacle = join(world().server.folder, 'spool', 'controls.json.new');
  mkdirSync(obstacle);
  const answer = await call(world().server, 'suspend/v1', { body: { tenant: 'unsaved', reason: 'r' } });
  rmdirSync(obstacle);
  expect(answer).toMatchObject({ status: 500, text: expect.stringContaining('could not be saved') });
});

test('entries survive a crash, and mail moves when one is cancelled', async () => {
  const { server, peer } = world();
  const name = 'unspecified->mx.example.test@smtp_client';
  const nulls = { campaign: null, domain: null, queue_names: null, duration: null, expires: null };
  const { id } = JSON.parse(await output(`suspend-ready-q --name ${name} --reason warm-up --duration 1h --wait`));
  await server.send({ to: 'held@example.test' });
  const suspension = await api('suspend/v1', { ...nulls, tenant: 'a', reason: 'r' });
  const bounce = await api('bounce/v1', {
    ...nulls,
    tenant: 'b',
    reason: 'r',
    routing_domain: null,
    suppress_logging: null,
  });
  await server.kill();
  await server.start();
  expect(await api('suspend/v1')).toContainEqual(expect.objectContaining({ ...suspension, tenant: 'a' }));
  expect(await api('bounce/v1')).toMatchObject([{ ...bounce, tenant: 'b', duration: expect.stringMatching(/^[45]m/) }]);
  expect(await api('suspend-ready-q/v1')).toMatchObject([{ id, name, reason: 'warm-up', rule: null }]);
  expect(peer.sessions).toEqual([]);
  await cancel('suspend-ready-q/v1', id);
  expect(await server.records.firstAttempt('held@example.test')).toMatchObject({ type: 'Delivery', num_attempts: 0 });
});

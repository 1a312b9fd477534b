import { createServer, type IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { IdSource } from '../../src/shared/message/id.js';
import { call, json } from '../controls/call.js';
import { AUTHORITY_PEM, trustedCertificate } from '../support/certificates.js';
import { onCleanup, shared } from '../support/lifetime.js';
import { listen } from '../support/listen.js';
import { addresses, message, messageOfSize } from '../support/mail.js';
import { Server } from '../support/server.js';
import { gate, waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const TOKEN = 'the-admin-token-of-node-b';
const INJECT = '/api/xfer/inject/v1';
const DAY_MS = 24 * 3600 * 1000;
const queueTo = (target: string) => `${target}/.xfer.kumomta.internal`;

// A run of the policy on arrival would show as a second header, and one during a transfer as a bounce.
const POLICY = `
  mta.on('smtp_server_message_received', (message) => {
    message.prependHeader('X-Seen', 'yes');
    if (!message.recipient().email.startsWith('kept')) return;
    message.setMeta('tenant', 'acme');
    message.setMeta('order', { lines: [1, 2] });
    message.setScheduling({ expires: '2099-01-01T00:00:00Z' });
  });
  mta.on('requeue_message', (message, reply) => {
    if (reply.includes('transfer')) mta.reject(550, 'given up');
  });`;

const nodes = shared(async () => {
  const settings = { policy: POLICY, queues: { default: { retry_interval: '1h' } } };
  const world = await World.prepare({ ...settings, shaping: { connection_limit: 1 } });
  const shaping = { smtp_port: world.peer.port, prohibited_hosts: [] };
  const b = new Server(world.dns.address, { ...settings, shaping, shards: 1 });
  await Promise.all([world.server.start(), b.start()]);
  return { world, a: world.server, b };
});

async function xfer(from: Server, target: string, domain: string) {
  const { text } = await call(from, 'xfer/v1', { body: { target, domain, wait: true } });
  return JSON.parse(text.trim().split('\n').at(-1) ?? '');
}

async function stored(server: Server, queue: string) {
  const query = new URLSearchParams({ queue_name: queue, want_body: 'true' });
  return (await json(server, `inspect-sched-q/v1?${query}`)).messages;
}

const explained = async (server: Server, subject: string) =>
  JSON.parse((await server.command('explain', subject, '--json')).stdout).queues[0];

/** Mail that waits on A, under a suspension. */
async function held(domain: string, count = 1, data?: string) {
  const { a } = nodes();
  await json(a, 'suspend/v1', { domain, reason: 'test' });
  await a.sendEach(addresses(count, domain), data);
}

function parcel(to: string, { atMs = Date.now(), info = {}, ...fields }: Record<string, unknown> = {}): Buffer {
  const line = { id: new IdSource().next(atMs), sender: '', recipient: [to], meta: { xfer_queue_info: info } };
  return Buffer.from(`${JSON.stringify({ ...line, ...fields })}\n${message()}`);
}

test('a message arrives as it was, and can go there, back and there again', async () => {
  const { world, a, b } = nodes();
  const [to, queue] = ['kept@later.test', 'acme@later.test'];
  await world.domain('later.test', { RCPT: '451 4.2.0 not now' });
  await a.send({ to, data: message('.dot\r\nhéllo\r\n') });
  const failure = await a.records.first({ type: 'TransientFailure', recipient: to });
  const before = await waitFor('the deferral', async () =>
    (await stored(a, queue)).find((m) => m.message.num_attempts === 1),
  );

  const flags = ['xfer', '--target', `${b.endpoint}/`, '--tenant', 'acme', '--reason', 'drain'];
  const move = `1  ${queue} -> ${queueTo(b.endpoint)}\n`;
  expect((await a.command(...flags, '--dry-run')).stdout).toContain(`${move}1 message matched, 1 would move.`);
  expect((await a.command(...flags, '--wait')).stdout).toContain(`${move}1 message matched, 1 moved.`);
  const arrival = await b.records.first({ type: 'XferIn', recipient: to });
  expect(arrival).toMatchObject({ queue, created_time: failure.created_time, num_attempts: 1, size: failure.size });
  expect(await a.records.first({ type: 'XferOut', id: before.id })).toMatchObject({
    delivery_protocol: 'xfer',
    response: { code: 250, content: `new id is ${arrival.id}` },
  });
  expect(a.records.all({ type: 'AdminRebind', id: before.id })).toMatchObject([{ queue: queueTo(b.endpoint) }]);

  expect(await xfer(b, a.endpoint, 'later.test')).toMatchObject({ moved: 1, remaining: 0, done: true });
  expect(await xfer(a, b.endpoint, 'later.test')).toMatchObject({ moved: 1, remaining: 0, done: true });
  const [after, ...others] = await stored(b, queue);
  const { xfer_prior_id, xfer_prior_node, ...meta } = after.message.meta;
  expect([{ ...after, id: before.id, message: { ...after.message, meta } }, ...others]).toEqual([before]);
  expect(xfer_prior_node).toBe(failure.nodeid);
  expect(a.records.all({ type: 'XferOut', id: xfer_prior_id })).toHaveLength(1);
  expect(await explained(b, queue)).toMatchObject({ cause: 'backoff', last_reply: { text: '451 4.2.0 not now' } });
});

test('mail in a ready queue moves, and so does mail whose delivery in progress fails', async () => {
  const { world, a, b } = nodes();
  const answer = gate();
  const peer = await world.domain('slow.test', { RCPT: () => answer.wait().then(() => '451 4.2.0 not now') });
  await json(b, 'suspend/v1', { domain: 'slow.test', reason: 'test' });
  await a.sendEach(addresses(20, 'slow.test'));
  await waitFor('a delivery to begin', () => peer.timesReached('RCPT') === 1);
  const ended = xfer(a, b.endpoint, 'slow.test');
  await b.records.several(19, { type: 'XferIn', queue: 'slow.test' });
  answer.open();
  expect(await ended).toMatchObject({ moved: 20, done: true });
  expect(await stored(b, 'slow.test')).toHaveLength(20);
});

test('a message of over request_body_limit goes too', async () => {
  const { world, a, b } = nodes();
  const peer = await world.domain('large.test');
  await held('large.test', 2, messageOfSize(2_200_000));
  expect(await xfer(a, b.endpoint, 'large.test')).toMatchObject({ moved: 2, done: true });
  await peer.waitForAll(addresses(2, 'large.test'));
});

test('a repeat is recognised while it is stored, and after its delivery', async () => {
  const { b } = nodes();
  const body = parcel('once@example.test');
  const [first, second] = await Promise.all([json(b, INJECT, body), json(b, INJECT, body)]);
  await b.records.first({ type: 'Delivery', id: first.id });
  expect([second, await json(b, INJECT, body)]).toEqual([first, first]);
  expect(b.records.all({ type: 'XferIn', recipient: 'once@example.test' })).toHaveLength(1);
});

test.for<[number, string, Buffer]>([
  [422, 'a line of JSON', Buffer.from('{}')],
  [400, 'not valid JSON', Buffer.from('{\nbody')],
  [422, 'version 1 UUID', parcel('x@example.test', { id: 'abc' })],
  [422, 'not a mail address', parcel('x@example.test\r\nRSET')],
  [422, 'xfer_queue_info', parcel('x@example.test', { meta: {} })],
  [422, 'tenant must not contain', parcel('x@example.test', { info: { tenant: 'a@b' } })],
  [422, 'must be given together', parcel('x@example.test', { info: { schedule: { dow: 'Mon' } } })],
  [422, 'cannot be a transfer queue', parcel('x@example.test', { info: { queue: queueTo('http://c.test') } })],
  [409, 'forgotten repeat', parcel('x@example.test', { info: { first_sent: new Date(Date.now() - 31 * DAY_MS) } })],
])('an arrival gets %i: %s', async ([status, cause, body]) =>
  expect(await call(nodes().b, INJECT, { body })).toMatchObject({ status, text: expect.stringContaining(cause) }),
);

test('a transfer to the node itself, or to no plain URL, is refused', async () => {
  const { a } = nodes();
  const refusal = async (target: string) => (await call(a, 'xfer/v1', { body: { target } })).text;
  expect(await refusal(a.endpoint)).toContain('is this node');
  expect(await refusal('b.test:8000')).toContain('expected the URL');
  expect(await refusal('http://me:secret@b.test')).toMatch(/^(?!.*secret).*no credentials/);
  const { nodeid } = await a.records.first({ id: (await a.send({ to: 'self@example.test' }))[0] });
  const body = parcel('x@example.test', { meta: { xfer_prior_node: nodeid, xfer_queue_info: {} } });
  expect(await call(a, INJECT, { body })).toMatchObject({ status: 400, text: expect.stringContaining('to itself') });
  expect((await call(a, 'xfer/cancel/v1', { body: { queue_name: 'example.test' } })).status).toBe(400);
});

test('mail waits for a target that refuses it, and a cancel takes back only what the target cannot have', async () => {
  const { a } = nodes();
  const seen: string[] = [];
  const stub = createServer(async (request, reply) => {
    const [to] = JSON.parse(
      gunzipSync(await buffer(request))
        .toString()
        .split('\n')[0] ?? '',
    ).recipient;
    seen.push(to);
    // The answer to the first is lost. A later refusal says nothing of that attempt.
    if (seen.length === 1) reply.writeHead(502).end();
    else reply.writeHead(413).end('Error: too large');
  });
  const target = `http://127.0.0.1:${await listen(stub)}`;
  onCleanup(() => stub.closeAllConnections());
  const queue = queueTo(target);
  await held('refused.test', 3);
  const before = await stored(a, 'refused.test');
  const ended = xfer(a, target, 'refused.test');
  await a.records.several(4, { type: 'TransientFailure', queue });
  const { summary, last_reply: lastReply } = await explained(a, queue);
  expect(summary).toContain(`waits for the node at ${target}`);
  expect(lastReply.text).toContain(`${target} failed: HTTP 413 too large`);
  await call(a, 'rebind/v1', { body: { queue_names: [queue], data: { queue: 'elsewhere' }, wait: true } });

  const cancel = await a.command('xfer-cancel', queue);
  expect([JSON.parse(cancel.stdout), cancel.stderr]).toEqual([
    { restored: 2, remaining: 1 },
    expect.stringContaining('may already have 1 message'),
  ]);
  expect(await ended).toMatchObject({ done: false, error: 'it was cancelled' });
  expect(await stored(a, queue)).toMatchObject([{ message: { recipient: seen[0] } }]);
  expect(JSON.parse((await a.command('xfer-cancel', queue, '--force')).stdout)).toEqual({ restored: 1, remaining: 0 });
  expect(await stored(a, 'refused.test')).toEqual(before);
});

test('a target that is down gets nothing, so a cancel takes back all', async () => {
  const { a } = nodes();
  const stub = createServer();
  const target = `http://127.0.0.1:${await listen(stub)}`;
  stub.close();
  await held('down.test', 200);
  await json(a, 'xfer/v1', { target, domain: 'down.test' });
  await a.records.several(200, { type: 'AdminRebind', queue: queueTo(target) });
  const { response } = await a.records.first({ type: 'TransientFailure', queue: queueTo(target) });
  expect(response.content).toContain('ECONNREFUSED');
  const { stdout } = await a.command('xfer-cancel', queueTo(target));
  expect(JSON.parse(stdout)).toEqual({ restored: 200, remaining: 0 });
});

test('a target with TLS and a token is reached once the config names both, and knows repeats from before its restart', async () => {
  const { a, b } = nodes();
  const body = parcel('restart@example.test');
  const { id } = await json(b, INJECT, body);
  const { cert, key } = trustedCertificate('localhost');
  const tls = { use_tls: true, tls_certificate: { key_data: cert }, tls_private_key: { key_data: key } };
  await b.kill();
  await b.start({ config: { http_listener: { ...tls, trusted_hosts: [], admin_token: { key_data: TOKEN } } } });
  const url = `https://localhost:${new URL(b.endpoint).port}`;
  await held('secure.test');
  const ended = xfer(a, url, 'secure.test');
  const failures = () => a.records.all({ type: 'TransientFailure', queue: queueTo(url) });
  await waitFor('a 401', () => failures().some(({ response }) => response.content.includes('HTTP 401')));
  const files = { token: `${TOKEN}\n`, 'ca.pem': AUTHORITY_PEM };
  await a.reload({ config: { xfer_target: [{ url, admin_token: 'token', tls_ca: 'ca.pem' }] }, files });
  expect(await ended).toMatchObject({ moved: 1, done: true });
  expect(JSON.stringify(a.records.all()) + a.process.stderr).not.toContain(TOKEN);

  const headers = { authorization: `Bearer ${TOKEN}` };
  const again = await new Promise<IncomingMessage>((resolve) =>
    request(url + INJECT, { method: 'POST', ca: AUTHORITY_PEM, headers }, resolve).end(body),
  );
  expect(JSON.parse((await buffer(again)).toString())).toEqual({ id });
});

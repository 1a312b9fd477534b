import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses, message } from '../support/mail.js';
import { silence } from '../support/peer.js';
import { gate, waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const own = (keys: object) => ({ mx_rollup: false, ...keys });
const slowDown = { SetConfig: { name: 'max_message_rate', value: '1/h' } };

const world = shared(() =>
  World.start({
    queuesFile: {
      tenant_header: 'X-Tenant',
      scheduling_header: 'X-Schedule',
      tenant: { acme: {}, "o'neil": {}, small: { overall_max_message_rate: '1/h' } },
    },
    queues: {
      'busy.test': { retry_interval: '45m' },
      'metered.test': { max_message_rate: '2/h' },
      'sourceless.test': { egress_pool: 'idle' },
      'unplumbed.test': { egress_pool: 'absent' },
    },
    sources: {
      source: { resting: {}, absent: { source_address: '192.0.2.1' } },
      pool: { idle: { resting: { weight: 0 } }, absent: { absent: {} } },
    },
    shaping: { automation: [{ regex: 'too fast', action: slowDown, duration: '1h' }] },
    shapingFile: {
      'slow.test': own({ max_message_rate: '1/s' }),
      'narrow.test': own({ connection_limit: 1 }),
      'pooled.test': own({ additional_connection_limits: { everyone: 1 } }),
      'redial.test': own({ max_connection_rate: '1/h', max_deliveries_per_connection: 1 }),
      'strict.test': own({ enable_tls: 'Required' }),
    },
    policy: `
      mta.on('get_queue_config', (domain) => domain === 'coded.test' ? mta.makeQueueConfig({ retry_interval: '3h' }) : undefined);
      mta.on('get_egress_path_config', (domain) => { if (domain === 'faulty.test') throw new Error('no such row'); });`,
  }),
);

const file = (name: string) => join(world().server.folder, name);
const withHeader = (header: string) => `${header}\r\n${message()}`;
const ask = (subject: string) =>
  fetch(`${world().server.endpoint}/api/admin/explain/v1?${new URLSearchParams({ subject })}`);

async function explained(subject: string, cause: string, isReady = (_found) => true) {
  let found = undefined as never;
  await waitFor(
    () => `${cause} in ${JSON.stringify(found)}`,
    async () => {
      const response = await ask(subject);
      found = response.ok ? (await response.json()).queues[0] : await response.text();
      return found.cause === cause && isReady(found);
    },
  );
  return found;
}

/** Runs a command as a shell would read it. */
async function follow({ command }) {
  const words = command.match(/(?:[^\s'\\]|'[^']*'|\\')+/g).map((word) => word.replace(/'([^']*)'|\\(')/g, '$1$2'));
  expect((await world().server.command(...words.slice(1))).status).toBe(0);
}

test("backoff names the retry interval and the peer's reply, and its command sends the mail", async () => {
  const peer = await world().domain('busy.test', { RCPT: '450 4.2.1 try \x1b[31mlater' });
  await world().server.send({ to: 'a@busy.test', data: withHeader("X-Tenant: o'neil") });
  const found = await explained('BUSY.test.', 'backoff');
  expect(found).toMatchObject({
    queue: "o'neil@busy.test",
    waiting: 1,
    limit: { name: 'retry_interval', value: '45m' },
    origin: `${file('queues.toml')} [queue."busy.test"]`,
    last_reply: { peer: `mx.busy.test (${peer.address})` },
    drain_seconds: null,
  });
  expect(Date.parse(found.next_attempt) - Date.parse(found.oldest)).toBeGreaterThan(44 * 60_000);
  const { stdout } = await world().server.command('explain', 'busy.test');
  expect(stdout).toMatch(/^o'neil@busy\.test: 1 message waiting, the oldest \w+ old\n {2}Cause +backoff\./);
  expect(stdout).toMatch(/Last reply +450 4\.2\.1 try .*later/);
  expect(stdout).not.toContain('\x1b');
  peer.script = {};
  await follow(found.remedy);
  await peer.waitForMessage('a@busy.test');
});

test("a policy's setting is traced to its handler", async () => {
  await world().domain('coded.test', { RCPT: '450 4.2.1 later' });
  await world().server.send({ to: 'a@coded.test' });
  expect(await explained('coded.test', 'backoff')).toMatchObject({
    limit: { value: '3h' },
    origin: expect.stringMatching(/^get_queue_config at .*policy\.ts:2/),
  });
});

test('a schedule window, for one message', async () => {
  const start = new Date(Date.now() + 86_400_000).toISOString();
  const [id] = await world().server.send({
    to: 'a@example.test',
    data: withHeader(`X-Schedule: {"first_attempt":"${start}"}`),
  });
  expect(await explained(id.toUpperCase(), 'schedule')).toMatchObject({
    message_id: id,
    limit: { value: expect.stringContaining(start) },
    origin: expect.stringContaining('X-Schedule'),
    next_attempt: start,
  });
});

test("a suspension gives the operator's reason, and its command ends it", async () => {
  const peer = await world().domain('paused.test');
  await world().server.command('suspend', '--domain', 'paused.test', '--reason', 'ticket 41', '--duration', '1h');
  await world().server.send({ to: 'a@paused.test' });
  const found = await explained('paused.test', 'suspension');
  expect(found).toMatchObject({
    origin: 'ticket 41',
    control: { kind: 'suspend' },
    next_attempt: found.control.expires,
  });
  await follow(found.remedy);
  await peer.waitForMessage('a@paused.test');
});

test("so does a ready queue's", async () => {
  await world().domain('closed.test');
  const name = 'unspecified->mx.closed.test@smtp_client';
  await world().server.command('suspend-ready-q', '--name', name, '--reason', 'listed');
  await world().server.send({ to: 'a@closed.test' });
  expect(await explained('closed.test', 'suspension')).toMatchObject({
    origin: 'listed',
    control: { kind: 'suspend-ready-q' },
  });
});

test("a path's message rate gives its block, and the time to drain", async () => {
  await world().domain('slow.test');
  await world().server.sendEach(addresses(100, 'slow.test'));
  const found = await explained('slow.test', 'rate_limit', ({ last_reply }) => last_reply);
  expect(found).toMatchObject({
    limit: { name: 'max_message_rate', value: '1/s' },
    origin: `${file('shaping.toml')} ["slow.test"]`,
    last_reply: { text: '250 2.0.0 queued' },
  });
  expect(found.rate_per_second).toBeLessThanOrEqual(1);
  expect(found.drain_seconds).toBeCloseTo(found.waiting / found.rate_per_second);
});

test.each([
  ['metered.test', '', 'max_message_rate', '2/h', 'queues.toml', '[queue."metered.test"]'],
  ['capped.test', 'small', 'overall_max_message_rate', '1/h', 'queues.toml', '[tenant.small]'],
  ['redial.test', '', 'max_connection_rate', '1/h', 'shaping.toml', '["redial.test"]'],
])('the rate that holds %s is named', async (domain, tenant, name, value, fileName, block) => {
  await world().domain(domain);
  await world().server.sendEach(addresses(5, domain), tenant ? withHeader(`X-Tenant: ${tenant}`) : undefined);
  expect(await explained(domain, 'rate_limit')).toMatchObject({
    limit: { name, value },
    origin: `${file(fileName)} ${block}`,
  });
});

test('a rate that a rule imposed names the rule, and its command lifts it', async () => {
  const peer = await world().domain('touchy.test', { RCPT: '450 4.7.0 too fast' });
  await world().attempt('first@touchy.test');
  await waitFor(
    'the override',
    async () => (await (await fetch(`${world().server.endpoint}/api/admin/overrides/v1`)).json()).length,
  );
  peer.script = {};
  await world().server.sendEach(addresses(4, 'touchy.test'), withHeader('X-Tenant: acme'));
  const found = await explained('acme@touchy.test', 'rate_limit');
  expect(found.origin).toMatch(/automation rule: too fast .* in .*shaping\.toml/);
  expect(found.remedy.command).toBe(`shardpost override-cancel --id ${found.control.id}`);
});

test.each([
  ['narrow.test', 'connection_limit'],
  ['pooled.test', 'additional_connection_limits.everyone'],
])('the connection limit that holds %s is named', async (domain, name) => {
  const held = gate();
  await world().domain(domain, {
    dot: () => Promise.race([held.wait(), new Promise((resolve) => setTimeout(resolve, 500))]),
  });
  await world().server.sendEach(addresses(60, domain));
  expect(await explained(domain, 'connection_limit')).toMatchObject({
    limit: { name, value: '1' },
    origin: `${file('shaping.toml')} ["${domain}"]`,
  });
  held.open();
});

test('a failing lookup names the resolvers', async () => {
  world().dns.zone['lost.test'] = { MX: 'SERVFAIL' };
  await world().server.send({ to: 'a@lost.test' });
  expect(await explained('lost.test', 'dns', ({ last_reply }) => last_reply)).toMatchObject({
    limit: { name: 'dns.servers', value: world().dns.address },
    origin: `${file('shardpost.toml')} [dns]`,
    last_reply: { text: expect.stringContaining('SERVFAIL'), peer: null },
  });
});

test('so does an MX without an address', async () => {
  world().dns.zone['hollow.test'] = { MX: ['mx.hollow.test'] };
  await world().server.send({ to: 'a@hollow.test' });
  expect(await explained('hollow.test', 'dns', ({ last_reply }) => last_reply)).toMatchObject({
    limit: { name: 'dns.servers' },
    last_reply: { text: expect.stringContaining("MX didn't resolve to any hosts") },
  });
});

test('TLS that a peer lacks names the key that demands it', async () => {
  await world().domain('strict.test');
  await world().server.send({ to: 'a@strict.test' });
  expect(await explained('strict.test', 'tls')).toMatchObject({
    limit: { name: 'enable_tls', value: 'Required' },
    origin: `${file('shaping.toml')} ["strict.test"]`,
    last_reply: { text: expect.stringContaining('STARTTLS is not advertised') },
  });
});

test('a pool with no source, and a source whose address the machine lacks', async () => {
  await Promise.all([world().domain('sourceless.test'), world().domain('unplumbed.test')]);
  await world().server.send({ to: ['a@sourceless.test', 'a@unplumbed.test'] });
  expect(await explained('sourceless.test', 'no_source')).toMatchObject({
    limit: { name: 'egress_pool', value: 'idle' },
    origin: `${file('queues.toml')} [queue."sourceless.test"]`,
  });
  expect(await explained('unplumbed.test', 'no_source')).toMatchObject({
    limit: { value: 'absent' },
    origin: file('sources.toml'),
  });
});

test('a host that refuses connections, and one that says nothing', async () => {
  world().dns.zone['down.test'] = { A: [world().unusedAddress()] };
  await world().domain('mute.test', { greeting: silence });
  await world().server.send({ to: ['a@down.test', 'a@mute.test'] });
  expect((await explained('down.test', 'unreachable')).last_reply.text).toContain('ECONNREFUSED');
  expect((await explained('mute.test', 'unreachable')).summary).toMatch(/silent.*mx\.mute\.test/);
});

test('a policy that fails', async () => {
  await world().domain('faulty.test');
  await world().server.send({ to: 'a@faulty.test' });
  expect(await explained('faulty.test', 'policy')).toMatchObject({
    origin: file('policy.ts'),
    last_reply: { text: expect.stringContaining('no such row') },
  });
});

test('what is not waiting is said not to be', async () => {
  const { status, stderr } = await world().server.command('explain', 'nobody.test');
  expect([status, stderr]).toEqual([
    1,
    expect.stringContaining('no mail is waiting for the queue or domain nobody.test'),
  ]);
  expect(await (await ask('0'.repeat(32))).text()).toContain('the log records tell');
  expect((await ask('é'.repeat(999))).status).toBe(404);
});

test('reload puts a changed file in force, or says what is wrong with it', async () => {
  const original = readFileSync(file('shaping.toml'), 'utf8');
  writeFileSync(file('shaping.toml'), original.replace('"Required"', '"Demanded"'));
  const refused = await world().server.command('reload');
  expect([refused.status, refused.stderr]).toEqual([
    1,
    expect.stringMatching(/config stays: .*shaping\.toml.*enable_tls/),
  ]);
  writeFileSync(file('shaping.toml'), original.replace('"Required"', '"RequiredInsecure"'));
  expect((await world().server.command('reload')).stdout).toBe('Reloaded.\n');
  expect((await explained('strict.test', 'tls')).limit.value).toBe('RequiredInsecure');
});

test('the cause and the last reply outlast a restart', async () => {
  await world().server.kill();
  await world().server.start({ shards: 3 });
  expect(await explained('strict.test', 'tls')).toMatchObject({
    limit: { value: 'Required' },
    last_reply: { text: expect.stringContaining('STARTTLS is not advertised') },
  });
});

/** examples/kumomta, served as it is, with no shardpost.toml. */
import { appendFileSync, cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { pem, RSA_KEY, verifiedSignatures } from '../support/dkim.js';
import { inject, injection } from '../support/inject.js';
import { shared } from '../support/lifetime.js';
import { Process, SHARDPOST } from '../support/process.js';
import { waitFor } from '../support/wait.js';
import { WebhookReceiver } from '../support/webhook-receiver.js';
import { World } from '../support/world.js';

const EXAMPLE = fileURLToPath(new URL('../../examples/kumomta', import.meta.url));
const mail = (headers = '') => `${headers}From: shop@example.test\r\nSubject: Hello\r\n\r\nHello.\r\n`;

const running = shared(async () => {
  const world = await World.prepare();
  const { server, peer, dns } = world;
  const receiver = await WebhookReceiver.start();
  const inFolder = (...names: string[]) => join(server.folder, ...names);
  const edit = (name: string, from: string, to: string) =>
    writeFileSync(inFolder(name), readFileSync(inFolder(name), 'utf8').replace(from, to));
  cpSync(EXAMPLE, server.folder, { recursive: true });
  writeFileSync(inFolder('dkim.key'), pem(RSA_KEY));
  edit('shaping.toml', '[default]', `[default]\nsmtp_port = ${peer.port}\nprohibited_hosts = []`);
  appendFileSync(inFolder('listener_domains.toml'), '["example.test"]\nrelay_to = true\n');
  mkdirSync(inFolder('var/spool/data'), { recursive: true });
  writeFileSync(inFolder('var/spool/data/CURRENT'), 'MANIFEST-000005\n');
  const listen = '127.0.0.1:0';
  server.process = new Process([...SHARDPOST, 'serve', '--policy', 'init.lua'], {
    cwd: server.folder,
    env: {
      SHARDPOST_SHARDS: '1',
      SMTP_LISTEN: listen,
      HTTP_LISTEN: listen,
      NAME_SERVER: dns.address,
      WEBHOOK_URL: receiver.url('/events'),
    },
  });
  await waitFor(
    () => `the server to listen: ${server.process.stderr}`,
    () => server.endpoint,
  );
  server.ports = [Number(/SMTP listening on \S+:(\d+)/.exec(server.process.stdout)?.[1])];
  const pathOf = async (domain: string) =>
    (await fetch(`${server.endpoint}/api/admin/resolve-egress-path/v1?domain=${domain}&source=first`)).json();
  return { world, server, peer, receiver, inFolder, edit, pathOf };
});

test('mail from SMTP is signed, and sent through the pool of its tenant', async () => {
  const { server, peer } = running();
  await server.send({ to: 'smtp@example.test', data: mail('X-Tenant: newsletter\r\n') });
  const { data, session } = await peer.waitForMessage('smtp@example.test');
  expect(verifiedSignatures(data)).toMatchObject([{ d: 'example.test', s: 'mail' }]);
  expect(data.toString()).not.toContain('X-Tenant');
  expect(session.commands[0]).toBe('EHLO second.example.test');
});

test('so is injected mail, and the webhook hears of it', async () => {
  const { server, peer, receiver } = running();
  await inject(server, injection(['http@example.test'], { content: mail() }));
  expect(verifiedSignatures((await peer.waitForMessage('http@example.test')).data)).toHaveLength(1);
  const { body } = await receiver.request('/events', '"Delivery"', 'http@example.test');
  expect(JSON.parse(body)).toMatchObject({
    queue: 'shop@example.test',
    egress_pool: 'receipts',
    headers: { Subject: 'Hello' },
  });
});

test('the helpers refuse an unknown tenant, mail without a From header, and relaying by a stranger', async () => {
  const client = await running().server.connect().greet();
  const to = 'refused@example.test';
  expect(await client.send({ to, data: mail('X-Tenant: nobody\r\n') })).toMatch(/^500 .*tenant 'nobody'/);
  expect(await client.send({ to, data: 'Subject: Hello\r\n\r\n' })).toMatch(/^552 5.6.0 DKIM signing requires a From/);
  const stranger = await running().server.connect({ from: '127.0.0.9' }).greet();
  expect(await stranger.send({ to: 'in@example.test' })).toMatch(/^250/);
  expect(await stranger.send({ to: 'out@elsewhere.test' })).toMatch(/^550 5.7.1/);
});

test("the logs are zstd segments, and KumoMTA's spool is left alone", async () => {
  const { server, inFolder } = running();
  const [segment = ''] = readdirSync(inFolder('var/log'));
  expect(segment).toMatch(/^\d{8}-\d{6}\.\d+$/);
  expect(readFileSync(inFolder('var/log', segment)).toString('hex', 0, 4)).toBe('28b52ffd');
  expect(readdirSync(inFolder('var/spool/data')).sort()).toEqual(['CURRENT', 'shardpost']);
  await server.says(/may hold a KumoMTA spool/);
});

test('an automation rule lowers a limit', async () => {
  const { world, server, pathOf } = running();
  await world.domain('busy.test', { RCPT: '451 4.7.0 you are sending too fast' });
  await server.send({ to: 'a@busy.test', data: mail() });
  await expect.poll(async () => (await pathOf('busy.test')).path_config.connection_limit, { timeout: 10_000 }).toBe(1);
});

test('a limit is traced to its file, and a reload runs init again', async () => {
  const { server, edit, pathOf, inFolder } = running();
  edit('shaping.toml', 'connection_limit = 8', 'connection_limit = 5');
  edit('init.lua', 'relay_hosts =', "banner = 'Reloaded', relay_hosts =");
  server.process.signal('SIGHUP');
  await server.says(/reloaded the config/);
  const path = await pathOf('example.test');
  expect(path.path_config.connection_limit).toBe(5);
  expect(JSON.stringify(path.origins.connection_limit)).toContain(inFolder('shaping.toml'));
  expect(await server.connect().reply()).toContain('Reloaded');
});

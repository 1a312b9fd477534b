import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { shared, temporaryFolder } from '../support/lifetime.js';
import { SENDER } from '../support/mail.js';
import { Process, run, SHARDPOST } from '../support/process.js';
import { responseOf } from '../support/records.js';
import { base64 } from '../support/users.js';
import { World } from '../support/world.js';
import { startPostfix } from './postfix.js';

const PASSWORD = 'correct-horse';
const WRONG = 'battery-staple';

const world = shared(async () => {
  const users = join(temporaryFolder(), 'users.toml');
  await run('sh', '-c', 'echo "$0" | "$@"', PASSWORD, ...SHARDPOST, 'passwd', 'ada', '--file', users);
  return World.start({
    env: { SHARDPOST_LOG_LEVEL: 'trace' },
    listeners: [{ relay_hosts: [] }, { relay_hosts: ['192.0.2.7'], require_proxy_protocol: true, starttls: true }],
    config: { users, listener_domains: ['domains.toml'] },
    files: { 'domains.toml': '["bounces.test"]\nlog_oob = "LogThenDrop"' },
    queuesFile: {
      tenant_header: 'X-Tenant',
      tenant: { acme: { require_authz: ['ada'] }, other: { require_authz: ['bob'] } },
    },
  });
});

async function swaks(options: string, listener = 0): Promise<string> {
  const server = `--server 127.0.0.1:${world().server.ports[listener]} --helo app.test --from ${SENDER}`;
  const { stdout, stderr } = await new Process(['swaks', ...`${server} ${options}`.split(' ')]).ended;
  return stdout + stderr;
}

const login = (mechanism: string, password = PASSWORD) =>
  `--tls --auth ${mechanism} --auth-user ada --auth-password ${password}`;

test.for(['PLAIN', 'LOGIN'])('swaks sends as a permitted tenant with STARTTLS and AUTH %s', async (mechanism) => {
  const to = `${mechanism.toLowerCase()}@example.test`;
  expect(await swaks(`${login(mechanism)} --to ${to} --add-header X-Tenant:acme`)).toContain('250 OK ids=');
  expect(await world().server.records.firstAttempt(to)).toMatchObject({ type: 'Delivery', queue: 'acme@example.test' });
});

test('it is refused as another tenant, with a wrong password, and as a stranger', async () => {
  const to = '--to refused@example.test';
  expect(await swaks(`${login('PLAIN')} ${to} --add-header X-Tenant:other`)).toContain(
    "500 authz_id 'ada' is not authorized to send as tenant 'other'",
  );
  expect(await swaks(`${login('PLAIN', WRONG)} ${to}`)).toContain('535 5.7.8');
  expect(await swaks(`--tls ${to}`)).toContain('550 5.7.1 relaying not permitted');
});

test.for(['--proxy-version 1 --proxy-family TCP4', '--proxy-version 2 --proxy-family AF_INET'])(
  'swaks %s is taken for the client that it names',
  async (version) => {
    const ends = '--proxy-source 192.0.2.7 --proxy-source-port 9 --proxy-dest 192.0.2.1 --proxy-dest-port 25';
    expect(await swaks(`${version} ${ends} --tls --to proxied@example.test`, 1)).toContain('250 OK ids=');
  },
);

test('a bounce written by Postfix becomes an OOB record', async () => {
  const { server, dns, peer } = world();
  const address = world().unusedAddress();
  dns.zone['postfix.test'] = { MX: ['mx.postfix.test'] };
  dns.zone['mx.postfix.test'] = { A: [address] };
  const mailbox = await world().host('mailbox.test', { RCPT: '550 5.1.1 no such user' });
  await startPostfix('mx.postfix.test', `${address}:${peer.port}`, mailbox, {
    overrides: { transport_maps: `inline:{bounces.test=smtp:[127.0.0.1]:${server.port}}` },
  });
  await swaks(`${login('PLAIN')} --from b-7@bounces.test --to gone@postfix.test`);
  const record = await server.records.first({ type: 'OOB' });
  expect(record).toMatchObject({
    sender: 'b-7@bounces.test',
    recipient: 'gone@postfix.test',
    peer_address: { name: 'mx.postfix.test' },
  });
  expect(responseOf(record)).toMatch(/^550 5\.1\.1 .*no such user$/);
});

test('no password is in any log', async () => {
  const { server } = world();
  await server.stop();
  const records = server.records.segments().map((path) => readFileSync(path, 'utf8'));
  const logs = [...records, server.process.stdout, server.process.stderr].join('');
  expect(logs).toContain('invalid credentials');
  for (const password of [PASSWORD, WRONG]) {
    for (const form of [password, base64(password), base64(`\0ada\0${password}`)]) expect(logs).not.toContain(form);
  }
});

import { describe, expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { message, splitTrace } from '../support/mail.js';
import { authPlain, base64, secured, usersFile } from '../support/users.js';
import { World } from '../support/world.js';

const USERS = {
  ada: { password: 'secret-ädä', relay: true, authz: ['acme'] },
  bob: { password: 'secret-bob' },
};

const world = shared(() =>
  World.start({
    shards: 1,
    env: { SHARDPOST_LOG_LEVEL: 'trace' },
    listeners: [{}, { starttls: false }],
    config: { users: 'users.toml', listener_domains: ['domains.toml'] },
    files: { 'users.toml': usersFile(USERS), 'domains.toml': '["bob.test"]\nrelay_from_authz = ["bob"]' },
    queuesFile: { tenant_header: 'X-Tenant', tenant: { acme: { require_authz: ['acme'] } } },
    policy: `
      mta.on('smtp_server_auth_plain', async (authz, authc, password) => {
        if (authc === 'locked') mta.reject(535, '5.7.8 this account is locked');
        if (authc === 'sloppy') return password;
        return password === 'secret-policy' && (authc === 'relayer' ? { relay: true } : true);
      });
      mta.on('smtp_server_message_received', (message) =>
        message.prependHeader('X-Who', message.getMeta('authn_id') + ' as ' + message.getMeta('authz_id')));`,
  }),
);

let strangers = 0;
/** Each has an address of its own, so that no test is slowed by another's failures. */
const stranger = (from = `127.0.2.${++strangers}`) => secured(world().server.connect({ from }));

async function loggedIn(...credentials: Parameters<typeof authPlain>) {
  const client = await stranger();
  expect(await client.command(authPlain(...credentials))).toMatch(/^235 2\.7\.0 /);
  return client;
}

describe('the dialog', () => {
  test('AUTH is offered and taken only under TLS', async () => {
    const client = await world().server.connect().greet();
    expect(await client.command('EHLO app.test')).toMatch(/^(?!.*AUTH).*STARTTLS/s);
    expect(await client.command(authPlain('ada', USERS.ada.password))).toMatch(/^524 5\.7\.11 /);
    expect(await (await stranger()).command('EHLO app.test')).toContain('AUTH PLAIN LOGIN');
  });

  test('a listener can opt out, and stay plain', async () => {
    const client = await world().server.connect({ listener: 1 }).greet();
    expect(await client.command('EHLO app.test')).not.toMatch(/STARTTLS|AUTH/);
  });

  test('challenges, cancelling, bad responses and bad timing', async () => {
    await (await stranger()).dialog(`
      C: AUTH CRAM-MD5
      S: 504 5.5.4 *
      C: AUTH PLAIN
      S: 334 *
      C: *
      S: 501 *
      C: AUTH PLAIN
      S: 334 *
      C: secret-not base64
      S: 501 5.5.2 *
      C: AUTH PLAIN ${base64('secret-without-a-name')}
      S: 501 5.5.2 *
      C: ${authPlain('ada\r\nX-Evil: 1', 'secret-x')}
      S: 501 5.5.2 *
      C: MAIL FROM:<news@app.test>
      S: 250 *
      C: AUTH PLAIN
      S: 503 5.5.1 *
      C: RSET
      S: 250 *
      C: AUTH login
      S: 334 ${base64('Username:')}
      C: ${base64('bob')}
      S: 334 ${base64('Password:')}
      C: ${base64(USERS.bob.password)}
      S: 235 *
      C: AUTH PLAIN
      S: 503 5.5.1 *
    `);
  });
});

describe('the users file', () => {
  test('a user with the right to relay sends, as a tenant that the file allows', async () => {
    const client = await loggedIn('ada', USERS.ada.password.normalize('NFD'), 'acme');
    expect(await client.send({ to: 'one@example.test', data: `X-Tenant: acme\r\n${message()}` })).toMatch(/^250 /);
    const { data } = await world().peer.waitForMessage('one@example.test');
    expect(data.toString()).toContain('X-Who: ada as acme\r\n');
    expect(splitTrace(data.subarray(data.indexOf('Received'))).trace.join()).toContain(' with ESMTPSA (TLSv1.3:');
  });

  test('the tenant refuses any other authorization id', async () => {
    const client = await loggedIn('ada', USERS.ada.password);
    expect(await client.send({ to: 'two@example.test', data: `X-Tenant: acme\r\n${message()}` })).toMatch(
      /^500 authz_id 'ada' is not authorized/,
    );
  });

  test('without that right, a user sends only from the domains that list them', async () => {
    const client = await loggedIn('bob', USERS.bob.password);
    expect(await client.send({ to: 'three@example.test' })).toMatch(/^550 5\.7\.1 /);
    expect(await client.send({ from: 'news@bob.test', to: 'three@example.test' })).toMatch(/^250 /);
  });

  test.for([
    ['a wrong password', authPlain('ada', 'secret-wrong')],
    ['an unknown user', authPlain('constructor', 'secret-wrong')],
    ["another's authorization id", authPlain('bob', USERS.bob.password, 'acme')],
    ["the policy's password for a user of the file", authPlain('ada', 'secret-policy')],
  ])('%s is refused, and relays nothing', async ([, command = '']) => {
    const client = await stranger();
    expect(await client.command(command)).toBe('535 5.7.8 invalid credentials');
    expect(await client.send({ to: 'four@example.test' })).toMatch(/^550 5\.7\.1 /);
  });
});

describe('the policy', () => {
  test('true logs in without the right to relay, which it can also give', async () => {
    expect(await (await loggedIn('eve', 'secret-policy')).send({ to: 'five@example.test' })).toMatch(/^550 /);
    expect(await (await loggedIn('relayer', 'secret-policy')).send({ to: 'five@example.test' })).toMatch(/^250 /);
  });

  test('a reject is the reply, and a fault lets nobody in', async () => {
    await (await stranger()).dialog(`
      C: ${authPlain('locked', 'secret-x')}
      S: 535 5.7.8 this account is locked
      C: ${authPlain('sloppy', 'secret-x')}
      S: 454 4.7.0 *
    `);
  });
});

test('repeated failures are slowed down, across connections', async () => {
  const clients = await Promise.all([1, 2, 3, 4].map(() => stranger('127.0.3.1')));
  const startMs = performance.now();
  const replies = await Promise.all(clients.map((client, n) => client.command(authPlain('ada', `secret-${n}`))));
  expect(replies.map((reply) => reply.slice(0, 3))).toEqual(['535', '535', '535', '535']);
  expect(performance.now() - startMs).toBeGreaterThanOrEqual(750);
});

test('a reload takes a changed password at once', async () => {
  await loggedIn('bob', USERS.bob.password);
  const files = { 'users.toml': usersFile({ bob: { password: 'secret-new' } }) };
  expect(await world().server.reload({ files })).toMatch(/^reloaded/);
  expect(await (await stranger()).command(authPlain('bob', USERS.bob.password))).toMatch(/^535 /);
  await loggedIn('bob', 'secret-new');
});

test('no log holds a password, in clear or in base64', async () => {
  const { server } = world();
  await server.stop();
  const commands = server.records.all({ type: 'Rejection' }).map(({ response }) => response.command);
  expect(new Set(commands.filter((command) => !/^(RCPT|DATA)/.test(command ?? '')))).toEqual(new Set(['AUTH']));
  expect(JSON.stringify(server.records.all()) + server.process.stderr).not.toContain('secret-');
});

import { request } from 'node:https';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { AUTHORITY_PEM, selfSignedCertificate } from '../support/certificates.js';
import { HOSTNAME, LISTENER_TLS } from '../support/config.js';
import { shared } from '../support/lifetime.js';
import { message, SENDER } from '../support/mail.js';
import { base64, usersFile } from '../support/users.js';
import { World } from '../support/world.js';

const TRUSTED = '127.0.0.1';
const world = shared(() =>
  World.start({
    shards: 1,
    config: { users: 'users.toml', http_listener: { use_tls: true, hostname: 'api.test', ...LISTENER_TLS } },
    files: { 'users.toml': usersFile({ ada: { password: 'pass:word', relay: true }, bob: { password: 'b' } }) },
    policy: `
      let unused = true;
      mta.on('http_server_validate_auth_basic', (user, password) => user === 'eve' && password === 'e');
      mta.on('http_server_validate_auth_bearer', (token) => {
        if (token === 'broken') throw new Error('the database is down');
        if (token !== 'once' || !unused) return token === 'good';
        unused = false;
        return true;
      });
      mta.on('http_message_generated', (message) => message.prependHeader('X-Who', message.getMeta('http_auth') + ' at ' + message.getMeta('hostname')));`,
  }),
);

let strangers = 0;
const basic = (pair: string) => `Basic ${base64(pair)}`;

interface Call {
  from?: string;
  path?: string;
  to?: string;
}

function post(authorization?: string, { from, path = '/api/inject/v1', to = 'ada@example.test' }: Call = {}) {
  const options = {
    method: 'POST',
    ca: AUTHORITY_PEM,
    servername: HOSTNAME,
    agent: false,
    localAddress: from ?? `127.0.2.${++strangers}`,
    headers: { 'content-type': 'application/json', ...(authorization && { authorization }) },
  };
  return new Promise<number | undefined>((resolve, reject) => {
    request(world().server.endpoint + path, options, (answer) => text(answer).then(() => resolve(answer.statusCode)))
      .on('error', reject)
      .end(JSON.stringify({ envelope_sender: SENDER, content: message(), recipients: [{ email: to }] }));
  });
}

test.for<[string, number, string?, string?]>([
  ['a trusted host', 200, undefined, TRUSTED],
  ['a stranger', 401],
  ['a user whom the policy knows', 200, basic('eve:e')],
  ['a good token', 200, 'bearer good'],
  ['a wrong password', 401, basic('ada:wrong')],
  ['a wrong token, even from a trusted host', 401, 'Bearer wrong', TRUSTED],
  ['a user who may not relay', 403, basic('bob:b')],
  ['Basic without a colon', 400, basic('ada')],
  ['another scheme', 400, 'Digest abc'],
  ['a token that the policy fails on', 500, 'Bearer broken'],
])('%s gets %i', async ([, status, authorization, from]) => {
  expect(await post(authorization, { from })).toBe(status);
});

test('a user of the file injects, and is named in the meta', async () => {
  expect(await post(basic('ada:pass:word'), { to: 'named@example.test' })).toBe(200);
  expect((await world().peer.waitForMessage('named@example.test')).data.toString()).toContain(
    'X-Who: ada at api.test\r\n',
  );
});

test("the policy's acceptance is remembered", async () => {
  expect([await post('Bearer once'), await post('Bearer once')]).toEqual([200, 200]);
});

test('credentials do not open the admin API', async () => {
  expect(await post(basic('ada:pass:word'), { path: '/api/admin/rebind/v1' })).toBe(401);
});

test('repeated failures are slowed down', async () => {
  const startMs = performance.now();
  for (const guess of [1, 2, 3]) expect(await post(`Bearer ${guess}`, { from: '127.0.3.1' })).toBe(401);
  expect(performance.now() - startMs).toBeGreaterThanOrEqual(250);
});

test('a reload takes a new certificate, unless it does not fit its key', async () => {
  const { server } = world();
  const { cert, key } = selfSignedCertificate(HOSTNAME);
  expect(await server.reload({ files: { [LISTENER_TLS.tls_certificate]: cert } })).toMatch(/not a usable pair/);
  expect(await post('Bearer good')).toBe(200);
  expect(await server.reload({ files: { [LISTENER_TLS.tls_private_key]: key } })).toMatch(/^reloaded/);
  await expect(post('Bearer good')).rejects.toThrow(/self.signed/);
});

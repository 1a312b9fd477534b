import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { deflateRawSync, deflateSync, gunzipSync, gzipSync, inflateSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/shared/config/load.js';
import { HOSTNAME, writeConfig } from '../support/config.js';
import { shared, temporaryFolder } from '../support/lifetime.js';
import { message, SENDER } from '../support/mail.js';
import { base64, usersFile } from '../support/users.js';
import { gate, waitFor } from '../support/wait.js';
import { World } from '../support/world.js';
import { type Call, call, json } from './call.js';

const TOKEN = 'an-admin-token-for-tests';
const TRUSTED = '127.0.0.1';
const OPENAPI = '/api-docs/openapi.json';
const INJECTION = { envelope_sender: SENDER, content: message(), recipients: [{ email: 'ada@example.test' }] };

const world = shared(() =>
  World.start({
    shards: 1,
    env: { NODE_OPTIONS: `--require "${fileURLToPath(new URL('routes-preload.cjs', import.meta.url))}"` },
    config: {
      users: 'users.toml',
      http_listener: { admin_token: 'token', browser_hostnames: ['Console.test'], request_body_limit: 5000 },
    },
    files: { token: `\ufeff${TOKEN}\r\n`, 'users.toml': usersFile({ ada: { password: 'a', relay: true } }) },
  }),
);

let strangers = 0;
const stranger = () => `127.0.2.${++strangers}`;
const ask = (path: string, options?: Call) => call(world().server, path, options);
const statusOf = async (path: string, options?: Call) => (await ask(path, options)).status;
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

describe('who may administer', () => {
  test.for<[string, number, string?, string?]>([
    ['a trusted host', 200, undefined, TRUSTED],
    ['a stranger', 401],
    ['a stranger with the token', 200, `Bearer ${TOKEN}`],
    ['a stranger with the start of the token', 401, `Bearer ${TOKEN.slice(0, -1)}`],
    ['a stranger with the token as a password', 401, `Basic ${base64(`admin:${TOKEN}`)}`],
    ['a stranger who may inject', 401, `Basic ${base64('ada:a')}`],
    ['a trusted host with the token', 200, `Bearer ${TOKEN}`, TRUSTED],
    ['a trusted host that logs in as a sender', 200, `Basic ${base64('ada:a')}`, TRUSTED],
    ['a trusted host with a wrong token', 401, 'Bearer wrong', TRUSTED],
    ['another scheme', 400, 'Digest abc'],
  ])('%s gets %i', async ([, status, authorization, from = stranger()]) => {
    const answer = await ask('suspend/v1', { from, headers: authorization ? { authorization } : {} });
    expect(answer.status).toBe(status);
    expect(answer.headers['www-authenticate'] ?? '').not.toContain('Basic');
  });

  test('the token does not allow injection', async () =>
    expect(await statusOf('/api/inject/v1', { from: stranger(), headers: bearer(TOKEN), body: INJECTION })).toBe(401));

  test('repeated failures are slowed down', async () => {
    const [from, startMs] = [stranger(), performance.now()];
    for (const guess of ['a', 'b', 'c'])
      expect(await statusOf('suspend/v1', { from, headers: bearer(guess) })).toBe(401);
    expect(performance.now() - startMs).toBeGreaterThanOrEqual(250);
  });

  test.for([
    ['short', 'at least 16 characters'],
    ['\n', 'is empty'],
    [`${TOKEN}\n${TOKEN}`, 'one line'],
  ])('a token file holding %j fails the load', ([token = '', cause]) => {
    const settings = { config: { http_listener: { admin_token: 'token' } }, files: { token } };
    expect(() => loadConfig({ config: writeConfig(temporaryFolder(), TRUSTED, settings) }, {})).toThrow(cause);
  });

  test('a token that is written in place of its file is not repeated', () => {
    const config = writeConfig(temporaryFolder(), TRUSTED, { config: { http_listener: { admin_token: TOKEN } } });
    expect(() => loadConfig({ config }, {})).toThrow(
      /^http_listener.admin_token: the file that it names cannot be read \(ENOENT\)$/,
    );
  });

  test('commands read a token file as editors save it, and say what is wrong with one', async () => {
    const file = join(temporaryFolder(), 'token');
    const list = () => world().server.command('suspend-list', '--token-file', file);
    expect(await list()).toMatchObject({ status: 1, stderr: `shardpost: ${file}: no such file\n` });
    writeFileSync(file, `\ufeff${TOKEN}\r\n`, 'utf16le');
    expect(await list()).toMatchObject({ status: 0, stdout: '[]\n' });
  });
});

describe('browsers', () => {
  const language = { 'accept-language': 'en' };

  test.for<[string, number, Record<string, string>]>([
    ['a script, by any name', 200, { host: 'any.test' }],
    ["Node's fetch, by any name", 200, { host: 'any.test', 'accept-language': '*', 'sec-fetch-mode': 'cors' }],
    ['the console', 200, { host: 'localhost:1', origin: 'http://localhost:1', 'sec-fetch-site': 'same-origin' }],
    ['the address bar', 200, { host: '[::1]:1', 'sec-fetch-site': 'none' }],
    ["the server's own name", 200, { host: `${HOSTNAME}.:1`, ...language }],
    ['a listed name behind a proxy', 200, { host: 'console.test', origin: 'https://console.test' }],
    ['a rebound name, with no language', 403, { host: 'other.test', 'user-agent': 'Mozilla/5.0 (like Gecko)' }],
    ['a rebound name', 403, { host: 'other.test:1', ...language }],
    ['a rebound name with TLS', 403, { host: 'other.test', 'sec-fetch-site': 'same-origin', 'sec-fetch-mode': 'cors' }],
    ['a name that starts like an address', 403, { host: '127.0.0.1.other.test', ...language }],
    ['another origin', 403, { origin: 'http://other.test' }],
    ['another port', 403, { host: 'localhost:1', origin: 'http://localhost:2' }],
    ['a sandboxed frame', 403, { origin: 'null' }],
    ["another site's image", 403, { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' }],
  ])('%s gets %i', async ([, status, headers]) => expect(await statusOf('suspend/v1', { headers })).toBe(status));

  test('a page cannot inject, but a script that states a language can', async () => {
    const inject = (headers: Call['headers']) => statusOf('/api/inject/v1', { headers, body: INJECTION });
    expect(await inject({ host: 'other.test', origin: 'http://other.test' })).toBe(403);
    expect(await inject({ host: 'other.test', ...language })).toBe(200);
  });

  test.for(['suspend/v1', '/api/check-liveness/v1', '/nowhere', '/%zz'])(
    '%s is sent with the strict headers',
    async (path) =>
      expect((await ask(path)).headers).toMatchObject({
        'content-security-policy': expect.stringMatching(
          /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
        ),
        'x-content-type-options': 'nosniff',
        'referrer-policy': 'no-referrer',
        'cache-control': 'no-store',
      }),
  );
});

describe('encodings', () => {
  const body = JSON.stringify({ dry_run: true });

  test.for<[string, number, Buffer]>([
    ['gzip', 200, gzipSync(body)],
    ['deflate', 200, deflateSync(body)],
    ['deflate', 200, deflateRawSync(body)],
    ['gzip', 400, Buffer.from(body)],
    ['gzip', 413, gzipSync(body.padEnd(6000))],
    ['br', 415, Buffer.from(body)],
  ])('a request in %s gets %i', async ([encoding, status, bytes]) =>
    expect(await statusOf('suspend/v1', { body: bytes, headers: { 'content-encoding': encoding } })).toBe(status),
  );

  test('a streamed answer is compressed', async () => {
    const { bytes } = await ask('queue-summary/v1', { headers: { 'accept-encoding': 'gzip' } });
    expect(JSON.parse(gunzipSync(bytes).toString())).toBeTypeOf('object');
  });

  test('a large answer is compressed as asked', async () => {
    const get = async (offer: string) => (await ask(OPENAPI, { headers: { 'accept-encoding': offer } })).bytes;
    const { text } = await ask(OPENAPI);
    expect(gunzipSync(await get('br, gzip')).toString()).toBe(text);
    expect(inflateSync(await get('gzip;q=0, deflate')).toString()).toBe(text);
  });
});

describe('the OpenAPI document', () => {
  const document = shared(() => json(world().server, OPENAPI));
  const registered = () =>
    [...world().server.process.stderr.matchAll(/^route (GET|POST|DELETE|PUT|PATCH) (\/(?:api|metrics)\S*)$/gm)].map(
      ([, method = '', path = '']) => ({ method, path, operation: document().paths[path]?.[method.toLowerCase()] }),
    );

  test('has every route', () => {
    expect(registered().map(({ path }) => path)).toContain('/api/inject/v1');
    expect(registered().filter(({ operation }) => operation === undefined)).toEqual([]);
  });

  test('gives the shapes in which values are written', () => {
    const bodyOf = (path: string) => document().paths[path].post.requestBody.content['application/json'].schema;
    expect(bodyOf('/api/admin/suspend-ready-q/v1')).toMatchObject({
      required: ['name'],
      additionalProperties: false,
    });
    expect(JSON.stringify(bodyOf('/api/admin/bounce/v1').properties.duration)).toMatch(/"string".*"number".*"null"/);
    expect(bodyOf('/api/inject/v1').properties.trace_headers.properties).toMatchObject({
      received_header: { type: 'boolean', default: true },
      include_meta_names: { type: 'array', items: { type: 'string' } },
    });
  });

  test('every route but liveness refuses a stranger and another page, also as a WebSocket', async () => {
    const upgrade = {
      connection: 'upgrade',
      upgrade: 'websocket',
      'sec-websocket-version': '13',
      'sec-websocket-key': base64('0123456789abcdef'),
    };
    for (const { method, path, operation } of registered().filter(({ path }) => !path.includes('liveness'))) {
      const headers = 'x-websocket' in operation ? upgrade : {};
      const fromAfar = await statusOf(path, { method, headers, from: '127.0.4.1' });
      const fromPage = await statusOf(path, { method, headers: { ...headers, origin: 'http://other.test' } });
      expect([path, fromAfar, fromPage]).toEqual([path, 401, 403]);
    }
  });
});

test('a reload takes a new token, unless it is too short', async () => {
  const { server } = world();
  const statusWith = (token: string) => statusOf('suspend/v1', { from: stranger(), headers: bearer(token) });
  expect(await server.reload({ files: { token: 'short' } })).toContain('at least 16 characters');
  expect(await statusWith(TOKEN)).toBe(200);
  expect(await server.reload({ files: { token: `new-${TOKEN}` } })).toMatch(/^reloaded/);
  expect([await statusWith(TOKEN), await statusWith(`new-${TOKEN}`)]).toEqual([401, 200]);
  expect(server.process.stderr).not.toContain(TOKEN);
});

test('the admin API answers 503 while the server drains', async () => {
  const { server } = world();
  const hold = gate();
  const peer = await world().domain('slow.test', { dot: hold.wait });
  await server.send({ to: 'ada@slow.test' });
  await waitFor('the delivery to begin', () => peer.timesReached('dot'));
  const stopped = server.stop();
  await waitFor('the drain to begin', async () => (await statusOf('/api/check-liveness/v1')) === 503);
  expect(await ask('bounce/v1')).toMatchObject({ status: 503, text: 'Error: the server is shutting down' });
  hold.open();
  await stopped;
});

import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { FakeClock } from '../../bench/simulation/fake-clock.js';
import { locatePathFiles } from '../../src/shared/config/path-config.js';
import { validate } from '../../src/shared/config/table.js';
import { KeyReader } from '../../src/shared/keys/key-reader.js';
import { keySource } from '../../src/shared/keys/key-source.js';
import { shared, temporaryFolder } from '../support/lifetime.js';
import { listen } from '../support/listen.js';

function setUp({ callEvent = async (..._args): Promise<unknown> => undefined, env = {} } = {}) {
  const clock = new FakeClock();
  const reader = new KeyReader(clock, callEvent, env);
  return {
    clock,
    read: (source) => reader.read(keySource.parse(source), 'key').then(String, ({ message }) => message),
  };
}

test('a file is read untrimmed, and again after five minutes', async () => {
  const { clock, read } = setUp();
  const file = join(temporaryFolder(), 'key');
  writeFileSync(file, 'old\n');
  expect(await read(file)).toBe('old\n');
  writeFileSync(file, 'new');
  await clock.advance(299_000);
  expect(await read(file)).toBe('old\n');
  await clock.advance(1000);
  expect(await read(file)).toBe('new');
});

test('only files are located', () =>
  expect(
    locatePathFiles({ tls_certificate: 'a.pem', tls_private_key: { key_data: 'b' }, ehlo_domain: 'c' }, '/etc/mail'),
  ).toEqual({
    tls_certificate: '/etc/mail/a.pem',
    tls_private_key: { key_data: 'b' },
    ehlo_domain: 'c',
  }));

test('an event is given its arguments, and must return text or bytes', async () => {
  const { read } = setUp({ callEvent: async (name, args) => ({ text: args.join(), bytes: Buffer.from('b') })[name] });
  expect(await read({ event_name: 'text', event_args: ['a', 1] })).toBe('a,1');
  expect(await read({ event_name: 'bytes' })).toBe('b');
  expect(await read({ event_name: 'other' })).toBe('key: the policy event other returned neither text nor bytes');
});

test.for<[unknown, RegExp]>([
  [{ key_date: 'secret' }, /nearest valid key is "key_data"/],
  [{ vault_mount: 'kv', vault_token: 'secret' }, /vault_path: this key is required/],
  [{ password: 'secret' }, /expected the path of a file/],
  ['secret\nlines', /expected one line/],
])('%j is refused without being quoted', ([source, expected]) => {
  expect(() => validate(keySource, source, '')).toThrow(expected);
  expect(() => validate(keySource, source, '')).not.toThrow(/secret/);
});

describe('Vault', () => {
  const address = shared(async () => {
    const vault = createServer(({ url, headers }, response) => {
      if (url === '/v1/kv/data/silent') return;
      if (url === '/v1/kv/data/moved') response.writeHead(307, { location: '/v1/kv/data/mail/relay' }).end();
      else if (url === '/v1/kv/data/garbled') response.end('hunter2');
      else if (url !== '/v1/kv/data/mail/relay' || headers['x-vault-token'] !== 'token') response.writeHead(403).end();
      else response.end(JSON.stringify({ data: { data: { key: 'first', other: 'second' } } }));
    });
    return `http://127.0.0.1:${await listen(vault)}`;
  });
  const secret = { vault_mount: 'kv', vault_path: 'mail/relay' };
  const withEnv = () => setUp({ env: { VAULT_ADDR: address(), VAULT_TOKEN: 'token' } });

  test.for<[object, string]>([
    [{}, 'first'],
    [{ vault_key: 'other' }, 'second'],
    [{ vault_key: 'absent' }, 'key: Vault secret kv/mail/relay has no text field "absent"'],
    [{ vault_token: 'wrong' }, 'key: Vault secret kv/mail/relay could not be read: status 403'],
    [{ vault_path: 'moved' }, 'key: Vault secret kv/moved could not be read: status 307'],
    [{ vault_path: 'garbled' }, 'key: Vault secret kv/garbled could not be read: SyntaxError'],
  ])('%j gives %s', async ([keys, expected]) => expect(await withEnv().read({ ...secret, ...keys })).toBe(expected));

  test('needs an address and a token from the keys or the environment', async () => {
    const { read } = setUp();
    expect(await read({ ...secret, vault_address: `${address()}/`, vault_token: 'token' })).toBe('first');
    expect(await read(secret)).toMatch(/VAULT_ADDR/);
  });

  test('has a deadline', async () => {
    const { clock, read } = withEnv();
    const reading = read({ ...secret, vault_path: 'silent' });
    await clock.advance(10_000);
    expect(await reading).toBe('key: no answer within 10s');
  });
});

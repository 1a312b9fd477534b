import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { clusterSchema } from '../../src/shared/config/cluster-config.js';
import { loadFullConfig } from '../../src/shared/config/full-config.js';
import { validate } from '../../src/shared/config/table.js';
import { writeConfig } from '../support/config.js';
import { temporaryFolder } from '../support/lifetime.js';
import { listen } from '../support/listen.js';
import { shardpost } from '../support/process.js';

const read = (keys: object) => validate(clusterSchema, keys, '');

test.each([
  ['redis.test', { host: 'redis.test', port: undefined, usesTls: false, database: 0 }],
  ['rediss://me:p%40ss@[::1]:7000/2', { host: '::1', port: 7000, usesTls: true, database: 2, password: 'p@ss' }],
])('%s is read', (redis, address) => {
  expect(read({ redis }).redis).toMatchObject([address]);
});

test.each([
  [{ redis: 'http://:sesame@a.test' }, 'redis[0]: expected redis://'],
  [{ redis: 'redis://:12/sesame@a.test' }, 'redis[0]: expected redis://'],
  [{ redis: 'redis://:sesame%@a.test' }, 'write % as %25'],
  [{ redis: ['a.test', 'b.test'] }, 'several URLs need'],
  [{ redis: 'a.test/1', redis_cluster: true }, 'only database 0'],
  [{ redis: 'a.test', tls_ca: 'ca.pem' }, 'tls_ca: it needs a rediss:// URL'],
  [{ redis: 'a.test', prefix: '{a}' }, 'prefix: use up to 64'],
])('%j is refused, and no password is quoted', (keys, cause) => {
  expect(() => read(keys)).toThrow(cause);
  expect(() => read(keys)).not.toThrow('sesame');
});

test("kumo.configure_redis_throttles takes KumoMTA's keys", async () => {
  const policy = join(temporaryFolder(), 'init.lua');
  const keys = `node = { 'redis://a.test/', 'redis://b.test/' }, password = 'p', response_timeout = '5s', pool_size = 9`;
  writeFileSync(
    policy,
    `local kumo = require 'kumo'\nkumo.on('init', function() kumo.configure_redis_throttles { ${keys} } end)`,
  );
  expect((await loadFullConfig({ policy }, {})).cluster).toMatchObject({
    redis: [{ host: 'a.test' }, { host: 'b.test' }],
    redis_cluster: true,
    password: { key_data: 'p' },
    timeout: 5000,
  });
});

test('check does not dial Redis', async () => {
  let dials = 0;
  const port = await listen(createServer(() => dials++));
  const config = writeConfig(temporaryFolder(), '127.0.0.1:1', { config: { cluster: { redis: `127.0.0.1:${port}` } } });
  expect((await shardpost(['check', '--config', config])).status).toBe(0);
  expect(dials).toBe(0);
});

/** Each way of running Redis, with the scripts that a node needs. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { issuedCertificate, privateAuthority } from '../support/certificates.js';
import type { Table } from '../support/config.js';
import { temporaryFolder } from '../support/lifetime.js';
import { run } from '../support/process.js';
import type { Server } from '../support/server.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';
import { nodesSeenBy } from './cluster.js';
import { freePort, RedisServer } from './redis.js';

const PASSWORD = 'p@ss/word';
const ROWS = 'shardpost:{controls}:rows';

async function startNode(cluster: Table, files: Record<string, string> = {}): Promise<Server> {
  return (await World.start({ shards: 1, config: { cluster }, files })).server;
}

const joins = (node: Server) =>
  waitFor(
    () => `Redis to answer: ${node.process.stderr}`,
    async () => (await nodesSeenBy(node)).redis === 'up',
  );

async function suspendThrough(node: Server, redis: () => Promise<string>, domain: string): Promise<void> {
  await node.command('suspend', '--domain', domain, '--reason', 'a test');
  await waitFor(`${domain} in Redis`, async () => (await redis()).includes(domain));
}

test('a password in the URL works, and a wrong one is named but never shown', async () => {
  const redis = await RedisServer.start({ config: () => [`requirepass ${PASSWORD}`] });
  const withPassword = (password: string) => redis.url.replace('//', `//:${encodeURIComponent(password)}@`);
  await joins(await startNode({ redis: withPassword(PASSWORD) }));
  const refused = await startNode({ redis: withPassword('not-the-one') });
  await refused.says(/Redis is away: WRONGPASS/);
  expect(refused.process.stderr + refused.process.stdout + JSON.stringify(await nodesSeenBy(refused))).not.toContain(
    'not-the-one',
  );
});

test('an ACL user with the documented rights logs in with a password from a file', async () => {
  const rights = '~shardpost:* +@read +@write +@scripting +@connection +time +info';
  const redis = await RedisServer.start({ config: () => [`user mta on >${PASSWORD} ${rights}`] });
  const node = await startNode({ redis: redis.url, username: 'mta', password: 'secret' }, { secret: `${PASSWORD}\n` });
  await joins(node);
  await suspendThrough(node, () => redis.command('HVALS', ROWS), 'held.test');
  expect(await redis.command('CLIENT', 'LIST')).toContain('user=mta');
});

test('TLS takes a private authority and a client certificate, and refuses a stranger', async () => {
  const authority = privateAuthority('Redis authority');
  const { cert, key } = issuedCertificate('redis.test', authority);
  const folder = temporaryFolder();
  const files = { 'ca.pem': authority.cert, 'redis.pem': cert, 'redis.key': key };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const { port } = await RedisServer.start({
    config: (port) => [
      'port 0',
      `tls-port ${port}`,
      `tls-ca-cert-file ${folder}/ca.pem`,
      `tls-cert-file ${folder}/redis.pem`,
      `tls-key-file ${folder}/redis.key`,
    ],
  });
  const keys = {
    redis: `rediss://127.0.0.1:${port}`,
    tls_server_name: 'redis.test',
    tls_certificate: 'redis.pem',
    tls_private_key: 'redis.key',
  };
  await joins(await startNode({ ...keys, tls_ca: 'ca.pem' }, files));
  await (await startNode(keys, files)).says(/Redis is away: .*certificate/);
});

test('a node follows a Sentinel failover', async () => {
  const master = await RedisServer.start({ config: () => ['repl-diskless-sync-delay 0'] });
  const replica = await RedisServer.start({ config: () => [`replicaof 127.0.0.1 ${master.port}`] });
  await waitFor('the replica', async () => (await replica.command('INFO')).includes('master_link_status:up'));
  const sentinel = await RedisServer.start({
    isSentinel: true,
    config: () => [
      `requirepass ${PASSWORD}`,
      `sentinel monitor mail 127.0.0.1 ${master.port} 1`,
      'sentinel down-after-milliseconds mail 1500',
    ],
  });
  const node = await startNode({
    redis: [`redis://127.0.0.1:${await freePort()}`, sentinel.url],
    sentinel_master: 'mail',
    sentinel_password: { key_data: PASSWORD },
  });
  await suspendThrough(node, () => master.command('HVALS', ROWS), 'before.test');
  await master.stop();
  await suspendThrough(node, () => replica.command('HVALS', ROWS), 'after.test');
  await joins(node);
  // The main thread has two links and the shard one. Their clients from before the failover must not linger.
  const listeners = async () => (await sentinel.command('-a', PASSWORD, 'CLIENT', 'LIST')).match(/ sub=1 /g);
  await waitFor('one listener for each link', async () => (await listeners())?.length === 3);
  expect(await node.stop()).toBe(0);
}, 60_000);

test('a Redis Cluster of three masters is found from one, by a Lua policy', async () => {
  const servers: RedisServer[] = [];
  while (servers.length < 3) {
    const bus = await freePort();
    servers.push(await RedisServer.start({ config: () => ['cluster-enabled yes', `cluster-port ${bus}`] }));
  }
  await run('redis-cli', '--cluster', 'create', ...servers.map(({ port }) => `127.0.0.1:${port}`), '--cluster-yes');
  const { server } = await World.start({
    shards: 1,
    luaPolicy: `kumo.on('init', function() kumo.configure_redis_throttles { node = { '${servers[0].url}' }, pool_size = 4 } end)`,
  });
  await joins(server);
  await suspendThrough(server, () => servers[1].command('-c', 'HVALS', ROWS), 'held.test');

  await Promise.all(servers.map((redis) => redis.stop()));
  await server.says(/Redis is away/);
  await Promise.all(servers.map((redis) => redis.start()));
  await waitFor('the entry to return', async () =>
    (await servers[1].command('-c', 'HVALS', ROWS)).includes('held.test'),
  );
  await joins(server);
}, 60_000);

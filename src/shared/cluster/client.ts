/** Turns `[cluster]` into an ioredis client that makes one attempt to connect. */
import { isIP } from 'node:net';
import { dirname } from 'node:path';
import type { ConnectionOptions } from 'node:tls';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { RedisAddress } from '../config/cluster-config.js';
import type { Config } from '../config/load.js';
import type { Keys } from '../keys/key-reader.js';
import { locateKeyFiles } from '../keys/key-source.js';

export type ClientConfig = Pick<Config, 'cluster' | 'file'>;

const SECRETS = ['password', 'sentinel_password', 'tls_ca', 'tls_certificate', 'tls_private_key'] as const;
const REDIS_PORT = 6379;
const SENTINEL_PORT = 26379;
const SLOTS_REFRESH_MS = 5000;

export async function createClient({ cluster, file }: ClientConfig, keys: Keys): Promise<Redis | Cluster> {
  const { redis: urls = [], timeout, sentinel_master: master } = cluster;
  const first = urls[0] as RedisAddress;
  const located = locateKeyFiles(cluster, SECRETS, dirname(file ?? '.'));
  const [password, sentinelPassword, ca, cert, key] = await Promise.all(
    SECRETS.map(async (name) => {
      const source = located[name];
      return source && (await keys.read(source, `cluster.${name}`)).toString().replace(/\r?\n$/, '');
    }),
  );
  const isOneNamedHost = urls.length === 1 && master === undefined && !cluster.redis_cluster && !isIP(first.host);
  const servername = cluster.tls_server_name ?? (isOneNamedHost ? first.host : undefined);
  const tls: ConnectionOptions | undefined = first.usesTls ? { ca, cert, key, servername } : undefined;
  const common = {
    username: cluster.username ?? first.username,
    password: password ?? first.password,
    tls,
    protocol: 2,
    connectTimeout: timeout,
    socketTimeout: timeout,
    disconnectTimeout: 100,
    disableClientInfo: true,
    maxRetriesPerRequest: 0,
    autoResendUnfulfilledCommands: false,
  } satisfies RedisOptions;
  const once = { lazyConnect: true, enableOfflineQueue: false };
  const addresses = (usualPort: number): { host: string; port: number }[] =>
    urls.map(({ host, port = usualPort }) => ({ host, port }));
  if (cluster.redis_cluster) {
    return new Cluster(addresses(REDIS_PORT), {
      ...once,
      clusterRetryStrategy: null,
      slotsRefreshTimeout: timeout,
      slotsRefreshInterval: SLOTS_REFRESH_MS,
      // A command that was cut off may have run, so only a redirection is followed.
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
      redisOptions: common,
    });
  }
  const single = {
    ...common,
    ...once,
    db: first.database,
    retryStrategy: null,
    // A master that has been demoted says so.
    reconnectOnError: (error: Error): boolean => error.message.includes('READONLY'),
  } satisfies RedisOptions;
  if (master === undefined) return new Redis({ ...single, ...addresses(REDIS_PORT)[0] });
  return new Redis({
    ...single,
    name: master,
    sentinels: addresses(SENTINEL_PORT),
    sentinelUsername: cluster.sentinel_username,
    sentinelPassword,
    sentinelTLS: tls,
    enableTLSForSentinelMode: first.usesTls,
    sentinelCommandTimeout: timeout,
    sentinelRetryStrategy: (): null => null,
    failoverDetector: true,
  });
}

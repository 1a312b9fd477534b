/** The keys of `[cluster]`. No complaint quotes a URL, since it may hold a password. */
import type { z } from 'zod';
import { keySource } from '../keys/key-source.js';
import { key, optionalKey, table } from './table.js';
import { flag, hostName, list, scalar, text, timeout } from './values.js';

export interface RedisAddress {
  host: string;
  port: number | undefined;
  usesTls: boolean;
  database: number;
  username: string | undefined;
  password: string | undefined;
}

const URL_FORM = 'redis://[user:password@]host[:port][/database], or rediss:// for TLS';

function decodeLogin(part: string): string | undefined {
  try {
    return decodeURIComponent(part) || undefined;
  } catch {
    throw new Error('in the user name and password of a URL, write % as %25');
  }
}

function parseRedisUrl(written: string): RedisAddress {
  const url = URL.parse(written.includes('://') ? written : `redis://${written}`);
  if (url === null || !/^rediss?:$/.test(url.protocol) || url.hostname === '' || url.port === '0')
    throw new Error(`expected ${URL_FORM}`);
  if (!/^\/?\d{0,5}$/.test(url.pathname) || url.search !== '' || url.hash !== '')
    throw new Error(`expected ${URL_FORM}; in a password, write / as %2F, ? as %3F and # as %23`);
  return {
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: url.port === '' ? undefined : Number(url.port),
    usesTls: url.protocol === 'rediss:',
    database: Number(url.pathname.slice(1)),
    username: decodeLogin(url.username),
    password: decodeLogin(url.password),
  };
}

export const clusterKeys = {
  redis: optionalKey(
    list(scalar(parseRedisUrl)).refine((urls) => urls.length > 0, 'name at least one URL'),
    '`redis://[user:password@]host[:port][/database]`, or `rediss://` for TLS. A list for Sentinel or Redis Cluster. Without it, this node is alone.',
  ),
  prefix: key(
    text.refine(
      (prefix) => /^[\w.-]{1,64}$/.test(prefix),
      'use up to 64 letters, digits, dots, dashes and underscores',
    ),
    'shardpost',
    'Starts every Redis key. Nodes with the same prefix are one cluster.',
  ),
  username: optionalKey(text, 'An ACL user. It beats the one in the URL.'),
  password: optionalKey(keySource, 'A key source. It beats the password in the URL.'),
  tls_ca: optionalKey(keySource, "A key source: the authorities to trust for `rediss://`, instead of the system's."),
  tls_server_name: optionalKey(hostName, "The name that Redis's certificate must have. By default, the host dialled."),
  tls_certificate: optionalKey(keySource, 'A key source: the certificate to show to a Redis that asks for one.'),
  tls_private_key: optionalKey(keySource, 'A key source: the key of that certificate.'),
  sentinel_master: optionalKey(text, 'The name of a master. `redis` then lists the Sentinels that watch it.'),
  sentinel_username: optionalKey(text, 'An ACL user of the Sentinels themselves.'),
  sentinel_password: optionalKey(keySource, 'A key source: the password of the Sentinels themselves.'),
  redis_cluster: key(flag, false, '`redis` lists some nodes of a Redis Cluster.'),
  timeout: key(timeout, '2s', 'For connecting and for each command. After it, Redis counts as away.'),
};

const clusterTable = table(clusterKeys);
export type ClusterConfig = z.output<typeof clusterTable>;

function findConflict(keys: ClusterConfig): [key: keyof ClusterConfig, cause: string] | undefined {
  const { redis: urls = [], sentinel_master: master, redis_cluster: isCluster } = keys;
  const [first] = urls;
  if (first === undefined) return undefined;
  if (isCluster && master !== undefined) return ['redis_cluster', 'it cannot be combined with sentinel_master'];
  if (urls.length > 1 && !isCluster && master === undefined)
    return ['redis', 'several URLs need sentinel_master or redis_cluster = true'];
  if (urls.some(({ usesTls }) => usesTls !== first.usesTls)) return ['redis', 'use rediss:// in all URLs or in none'];
  if (isCluster && first.database !== 0) return ['redis', 'a Redis Cluster has only database 0'];
  for (const name of ['tls_ca', 'tls_server_name', 'tls_certificate', 'tls_private_key'] as const)
    if (keys[name] !== undefined && !first.usesTls) return [name, 'it needs a rediss:// URL'];
  for (const name of ['sentinel_username', 'sentinel_password'] as const)
    if (keys[name] !== undefined && master === undefined) return [name, 'it needs sentinel_master'];
  if ((keys.tls_certificate === undefined) !== (keys.tls_private_key === undefined))
    return ['tls_certificate', 'it and tls_private_key go together'];
  return undefined;
}

export const clusterSchema = clusterTable.superRefine((keys, context) => {
  const conflict = findConflict(keys);
  if (conflict !== undefined) context.addIssue({ code: 'custom', path: [conflict[0]], message: conflict[1] });
});

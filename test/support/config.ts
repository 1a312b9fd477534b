/** The one place where tests turn settings into `shardpost.toml` and the files beside it. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { AUTHORITY_PEM, trustedCertificate } from './certificates.js';

export type Table = Record<string, unknown>;

export interface Settings {
  /** Merged, table by table, over the generated `shardpost.toml`. */
  config?: Table;
  /** Keys of each `[[smtp_listener]]`. There is one, with no keys, unless this says otherwise. */
  listeners?: Table[];
  /** The queues file's `[queue.*]` tables: `default`, or a domain. */
  queues?: Record<string, Table>;
  /** The rest of the queues file. */
  queuesFile?: Table;
  /** The body of a policy function, which has `mta` in scope. It starts on line 2 of `policy.ts`. */
  policy?: string;
  /** In place of `policy`: Lua, which starts on line 2 of `policy.lua`. */
  luaPolicy?: string;
  /** The shaping file's `[default]` table. */
  shaping?: Table;
  /** The rest of the shaping file. */
  shapingFile?: Table;
  /** The sources file. */
  sources?: Table;
  /** More files for the folder, by name. They replace generated ones. */
  files?: Record<string, string>;
}

export const HOSTNAME = 'mta.test';
export const AUTHORITY_FILE = 'authority.pem';

/** Listener keys that turn on STARTTLS, with a trusted certificate for `HOSTNAME`. */
export const LISTENER_TLS = { tls_certificate: 'listener.pem', tls_private_key: 'listener.key' };

/** Rows for `describe.each`: a file's extension, and the settings that run the policy in that language. */
export function inBothLanguages(policy: string, luaPolicy: string): [extension: string, settings: Settings][] {
  return [
    ['ts', { policy }],
    ['lua', { luaPolicy }],
  ];
}

const isTable = (value: unknown): value is Table => value?.constructor === Object;

export function merge<T extends object>(base: T, overrides: Partial<T> = {}): T {
  const merged = { ...base } as Table;
  for (const [key, value] of Object.entries(overrides)) {
    const below = merged[key];
    merged[key] = isTable(below) && isTable(value) ? merge(below, value) : value;
  }
  return merged as T;
}

/** Returns the path of `shardpost.toml`. A resolver must be named, so that no test asks the machine's own. */
export function writeConfig(folder: string, resolver: string, settings: Settings = {}): string {
  const { config, listeners = [{}], queues = {}, policy, luaPolicy, shaping = {} } = settings;
  const usual: Table = {
    hostname: HOSTNAME,
    queues: ['queues.toml'],
    shaping: ['shaping.toml'],
    policy: luaPolicy ? 'policy.lua' : policy && 'policy.ts',
    sources: ['sources.toml'],
    spool: { path: 'spool', min_free_space: '1 MB' },
    logs: { path: 'logs' },
    dns: { servers: [resolver] },
    http_listener: { listen: '127.0.0.1:0' },
    smtp_listener: listeners.map((keys) => ({ listen: '127.0.0.1:0', ...keys })),
  };
  const { cert, key } = trustedCertificate(HOSTNAME);
  const files = {
    'shardpost.toml': stringify(merge(usual, config)),
    'queues.toml': stringify({ ...settings.queuesFile, queue: queues }),
    'shaping.toml': stringify({ ...settings.shapingFile, default: shaping }),
    'policy.ts': `export default async function (mta) {\n${policy?.replace(/^\n/, '')}\n}\n`,
    ...(luaPolicy && { 'policy.lua': `local kumo = require 'kumo'\n${luaPolicy.replace(/^\n/, '')}\n` }),
    'sources.toml': stringify(settings.sources ?? {}),
    [AUTHORITY_FILE]: AUTHORITY_PEM,
    [LISTENER_TLS.tls_certificate]: cert,
    [LISTENER_TLS.tls_private_key]: key,
    ...settings.files,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return join(folder, 'shardpost.toml');
}

import { json } from 'node:stream/consumers';
import type { PathDescription } from '../../admin/describe-path.js';
import { callApi, type EndpointFlag } from '../api-client.js';

export interface PathFlags extends EndpointFlag {
  config?: boolean;
  constraints?: boolean;
  json?: boolean;
}

type Row = [key: string, value: string, origin: string];

function rowsOf(keys: Record<string, unknown>, origins: Record<string, string>): Row[] {
  const rows = Object.entries(keys).flatMap(([key, value]): [string, unknown][] =>
    value?.constructor === Object
      ? Object.entries(value).map(([name, member]) => [`${key}.${name}`, member])
      : [[key, value]],
  );
  // What somebody set comes before the defaults.
  return rows
    .map(([key, value]): Row => [key, JSON.stringify(value), origins[key] ?? 'default'])
    .sort((a, b) => Number(a[2] === 'default') - Number(b[2] === 'default'));
}

function settings(keys: Record<string, unknown>, origins: Record<string, string>): string[] {
  const rows = rowsOf(keys, origins).map(([key, value, origin]) => [`${key} = ${value}`, origin] as const);
  const width = Math.min(60, Math.max(...rows.map(([setting]) => setting.length)));
  return rows.map(([setting, origin]) => `${setting.padEnd(width)}  # ${origin}`);
}

function heading({ domain, source, mx, queue_name: name, suspended }: PathDescription): string[] {
  const hosts = mx.hosts.map(
    (host) => `Host:        ${host.preference} ${host.name} (${host.addresses.join(', ') || 'no address'})`,
  );
  const lines = [
    `Domain:      ${domain}`,
    `Source:      ${source}`,
    `Site:        ${mx.site_name}`,
    ...hosts,
    `Ready queue: ${name}`,
  ];
  return [...lines, ...(suspended === null ? [] : [`Suspended:   ${suspended}`]), ''];
}

export async function resolveEgressPath(domain: string, source: string | undefined, flags: PathFlags): Promise<void> {
  const query = new URLSearchParams(source === undefined ? { domain } : { domain, source });
  const path = (await json(await callApi(flags, `/api/admin/resolve-egress-path/v1?${query}`))) as PathDescription;
  if (flags.json) return console.log(JSON.stringify(path, null, 2));
  const lines = settings(flags.constraints ? path.constraints : path.path_config, path.origins);
  const report = flags.config || flags.constraints ? lines : [...heading(path), ...lines];
  // Host names come from the DNS, and must not drive the terminal.
  console.log(report.map((line) => line.replace(/\p{Cc}/gu, '?')).join('\n'));
}

/** Listener domains files: what clients outside `relay_hosts` may send, and which domains receive reports. */
import { z } from 'zod';
import { entryForDomain, isHostName } from '../net/domain.js';
import { formatEndpoint } from '../net/endpoint.js';
import { listenAddress } from './listener-config.js';
import { readDataFile } from './read-file.js';
import { configError, key, layer, table, validate } from './table.js';
import { byDomain, cidrs, flag, list, named, oneOf, scalar, text } from './values.js';

export type ReportHandling = 'Ignore' | 'LogThenDrop' | 'LogThenRelay';

const handlingName = oneOf<ReportHandling>('Ignore', 'LogThenDrop', 'LogThenRelay');
const HANDLING_FLAGS = new Map([
  ['true', 'LogThenRelay'],
  ['false', 'Ignore'],
]);
const handling = scalar((value) => validate(handlingName, HANDLING_FLAGS.get(value.toLowerCase()) ?? value, ''));

export const listenerDomainKeys = {
  relay_to: key(flag, false, 'Anyone may send to this domain.'),
  relay_from: key(cidrs, [], 'Clients in these ranges may send from this domain to any address.'),
  relay_from_authz: key(list(text), [], 'So may clients that logged in with one of these authorization ids.'),
  log_oob: key(handling, 'Ignore', 'For bounces sent to this domain: `LogThenDrop`, or `LogThenRelay` (also `true`).'),
  log_arf: key(handling, 'Ignore', 'The same for complaints.'),
};

const domainSchema = table(listenerDomainKeys);
const domainLayer = table(layer(listenerDomainKeys));
const anyTable = named(z.unknown());
const domainTables = byDomain(z.unknown());
const DEFAULTS = domainSchema.parse({});

export type ListenerDomain = z.output<typeof domainSchema>;
/** By domain, `*.domain` or `*`. */
type Domains = Map<string, ListenerDomain>;

export interface ListenerDomains {
  general: Domains;
  /** By `ip:port`. */
  byListener: Map<string, Domains>;
}

function layOver(domains: Domains, tables: Record<string, unknown>, file: string, path: string[]): void {
  for (const [name, keys] of Object.entries(tables)) {
    if (name !== '*' && !isHostName(name.replace(/^\*\./, ''))) {
      throw configError(file, [...path, name], 'expected a domain, "*.domain" or "*"');
    }
    domains.set(name, { ...(domains.get(name) ?? DEFAULTS), ...validate(domainLayer, keys, file, [...path, name]) });
  }
}

/** Later files override earlier ones key by key. Undefined if there are none. */
export function loadListenerDomains(files: readonly string[], read = readDataFile): ListenerDomains | undefined {
  if (files.length === 0) return undefined;
  const rules: ListenerDomains = { general: new Map(), byListener: new Map() };
  for (const file of files) {
    const { listener = {}, ...general } = validate(domainTables, read(file), file);
    layOver(rules.general, general, file, []);
    for (const [typed, tables] of Object.entries(validate(anyTable, listener, file, ['listener']))) {
      const path = ['listener', typed];
      const { host, port } = validate(listenAddress, typed, file, path);
      const domains = rules.byListener.get(formatEndpoint(host, port)) ?? new Map();
      rules.byListener.set(formatEndpoint(host, port), domains);
      layOver(domains, validate(domainTables, tables, file, path), file, path);
    }
  }
  return rules;
}

/** The first hit is used whole. `listeners` are the names of the listener, and `domain` is normalised. */
export function listenerDomainFor(
  rules: ListenerDomains,
  listeners: readonly string[],
  domain: string,
): ListenerDomain {
  const scopes = [...listeners.flatMap((name) => rules.byListener.get(name) ?? []), rules.general];
  const hits = [
    ...scopes.map((domains) => entryForDomain(domains, domain)),
    ...scopes.map((domains) => domains.get('*')),
  ];
  return hits.find((entry) => entry !== undefined) ?? DEFAULTS;
}

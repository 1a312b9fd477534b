import { isIP } from 'node:net';
import type { z } from 'zod';
import { normalizeDomain } from '../net/domain.js';
import { type Endpoint, parseEndpoint } from '../net/endpoint.js';
import { key, optionalKey, table, validate } from './table.js';
import { duration, list, parsed, text, timeout } from './values.js';

/** One entry of an `mx_list`. The host is a name to look up, an IP address, or the path of a Unix socket. */
export interface ListedHost extends Endpoint {
  /** For certificate checks and logs. */
  name: string;
  /** Its part of the site name. */
  label: string;
}

const namedAddress = table({ name: text, addr: text });

function parseTarget(target: string): Endpoint {
  const endpoint = target.startsWith('/') ? { host: target, port: undefined } : parseEndpoint(target);
  if (endpoint.port === 0) throw new Error(`"${target}" has port 0`);
  return endpoint;
}

const listedHost = parsed((input: string | { name: string; addr: string }): ListedHost => {
  if (typeof input === 'string') {
    const endpoint = parseTarget(input.trim());
    return { ...endpoint, name: endpoint.host, label: input.trim() };
  }
  const { name, addr } = validate(namedAddress, input, '');
  const endpoint = parseTarget(addr);
  if (!isIP(endpoint.host) && !addr.startsWith('/')) throw new Error(`addr "${addr}" is not an IP address`);
  return { ...endpoint, name: normalizeDomain(name), label: addr };
});

const protocol = table({
  smtp: table({ mx_list: list(listedHost).prefault([]) }).prefault({}),
});

export const queueKeys = {
  max_age: key(duration, '7 days', 'How long a message may live, counted from when it was accepted.'),
  retry_interval: key(timeout, '20m', 'The wait after the first failure. It doubles after each further one.'),
  max_retry_interval: optionalKey(timeout, 'A ceiling on the doubled wait.'),
  protocol: key(protocol, {}, 'How mail is delivered. By default, over SMTP to the MX hosts of the domain.'),
  provider_name: optionalKey(text, 'A label for log records.'),
  reap_interval: key(timeout, '10m', 'An empty queue is forgotten after this long.'),
};

export const queueConfigSchema = table(queueKeys);
export type QueueConfig = z.output<typeof queueConfigSchema>;

/** Keeps other web pages from using the trust that the operator's browser has by its address. */
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import type { FastifyRequest } from 'fastify';
import type { Config } from '../../shared/config/load.js';
import { normalizeDomain } from '../../shared/net/domain.js';
import { HttpError } from './errors.js';

const OWN_SOURCES = ['script', 'style', 'connect', 'img', 'font'].map((kind) => `${kind}-src 'self'`);
const NO_SOURCES = ['frame-ancestors', 'base-uri', 'form-action'].map((directive) => `${directive} 'none'`);

/** For every answer. A route that may be cached says so itself. */
export const GUARD_HEADERS = {
  'content-security-policy': ["default-src 'none'", ...OWN_SOURCES, ...NO_SOURCES].join('; '),
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cross-origin-resource-policy': 'same-origin',
  'cache-control': 'no-store',
};

/**
 * Over plain HTTP, a page's GET to its own origin has neither Origin nor Sec-Fetch-Site. A page can reword
 * Accept-Language but not remove it. Node's fetch sends that too, but with a lone Sec-Fetch-Mode, which no page can.
 */
function isBrowsersRead({ method, headers }: FastifyRequest): boolean {
  if (method !== 'GET' && method !== 'HEAD') return false;
  if (/^Mozilla\/.*Gecko/.test(headers['user-agent'] ?? '')) return true;
  return headers['accept-language'] !== undefined && headers['sec-fetch-mode'] === undefined;
}

/** Whoever owns any other name can point it at this listener, and so give a page its origin. */
function isOwnHost(host: string, { hostname, http_listener: listener }: Config): boolean {
  const name = normalizeDomain(host.replace(/:\d*$/, ''));
  const ownNames = ['localhost', normalizeDomain(hostname), listener.hostname, ...listener.browser_hostnames];
  return isIP(name.replace(/^\[(.*)\]$/, '$1')) !== 0 || ownNames.includes(name);
}

/** The scheme is not compared, since a proxy in front may provide TLS. */
function isSameOrigin({ origin, host = '', 'sec-fetch-site': site }: IncomingHttpHeaders): boolean {
  if (site !== undefined && site !== 'same-origin' && site !== 'none') return false;
  return origin === undefined || /^https?:\/\/(.+)$/.exec(origin)?.[1]?.toLowerCase() === host.toLowerCase();
}

/** Throws for a request that another page may have made. Programs other than browsers pass, whatever name they use. */
export function checkBrowser(request: FastifyRequest, config: Config): void {
  const { headers } = request;
  const isMarked = headers.origin !== undefined || headers['sec-fetch-site'] !== undefined;
  if (!isMarked && !isBrowsersRead(request)) return;
  if (!isSameOrigin(headers)) throw new HttpError(403, 'a page of another origin may not use this server');
  const { host = '' } = headers;
  if (isOwnHost(host, config)) return;
  throw new HttpError(
    403,
    `a browser may not reach this server as ${host}; add the name to http_listener.browser_hostnames`,
  );
}

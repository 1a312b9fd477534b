/** One HTTPS server that is `mta-sts.<domain>` for any number of domains. */
import type { ServerResponse } from 'node:http';
import { createServer } from 'node:https';
import { createSecureContext } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { type Credentials, trustedCertificate } from './certificates.js';
import type { Dns } from './dns.js';
import { listen } from './listen.js';

const preload = fileURLToPath(new URL('https-port-preload.cjs', import.meta.url));

export type PolicyPage = string | ((response: ServerResponse) => unknown);

export function policyText(mode: string, ...patterns: string[]): string {
  return `version: STSv1\r\nmode: ${mode}\r\n${patterns.map((mx) => `mx: ${mx}\r\n`).join('')}max_age: 86400\r\n`;
}

export class PolicyHost {
  /** The host and path of each request. */
  readonly requests: string[] = [];
  /** By host name, in place of a trusted one. */
  readonly certificates: Record<string, Credentials> = {};
  port = 0;
  readonly #pages = new Map<string, PolicyPage>();

  private constructor(readonly address: string) {}

  static async start(address = '127.0.0.1', port = 0): Promise<PolicyHost> {
    const host = new PolicyHost(address);
    const SNICallback = (name, done) =>
      done(null, createSecureContext(host.certificates[name] ?? trustedCertificate(name)));
    const server = createServer({ SNICallback }, ({ headers, url }, response) => {
      host.requests.push(`${headers.host}${url}`);
      const page = host.#pages.get(headers.host ?? '');
      response.setHeader('content-type', 'text/plain; charset=utf-8');
      if (typeof page === 'function') page(response);
      else response.end(page);
    });
    host.port = await listen(server, address, port);
    return host;
  }

  /** Makes a server that has this as its `env` look for port 443 on this host's port. */
  get env(): Record<string, string> {
    return { NODE_OPTIONS: `--require ${JSON.stringify(preload)}`, TEST_HTTPS_PORT: String(this.port) };
  }

  publish(dns: Dns, domain: string, page: PolicyPage): void {
    dns.zone[`_mta-sts.${domain}`] = { TXT: ['v=STSv1; id=1'] };
    dns.zone[`mta-sts.${domain}`] = { A: [this.address] };
    this.#pages.set(`mta-sts.${domain}`, page);
  }
}

import { type Expiring, ExpiringCache } from '../../shared/collections/expiring-cache.js';
import { Turnstile } from '../../shared/collections/turnstile.js';
import type { PathConfig } from '../../shared/config/path-config.js';
import type { Destination } from '../../shared/dns/destination.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import { describeError } from '../../shared/errors.js';
import { cidrsContain } from '../../shared/net/cidr.js';
import { parseEndpoint } from '../../shared/net/endpoint.js';
import type { Page } from '../net/network.js';
import type { Ports } from '../shard/ports.js';
import { applyPolicy, type PublishedPolicy, parsePolicy, policyId, type StsPolicy } from './sts-policy.js';

const CACHED_POLICIES = 50_000;
const MOST_FETCHES_AT_ONCE = 128;
const FETCH_TIMEOUT_MS = 20_000;
// These three are suggested by RFC 8461 §3.3.
const LONGEST_POLICY_BYTES = 64 * 1024;
const RETRY_MS = 5 * 60 * 1000;
const REFRESH_MS = 24 * 3600 * 1000;
// A max_age of zero would mean a fetch for every message.
const SHORTEST_AGE_MS = 1000;
const NO_POLICY: Expiring<undefined> = { value: undefined, expiresAtMs: Infinity };

type StsPorts = Pick<Ports, 'clock' | 'network' | 'diagnostics'>;

/** Discovers, fetches and keeps the MTA-STS policies of a shard's domains. */
export class StsPolicies {
  readonly #ports: StsPorts;
  readonly #resolver: Resolver;
  /** By domain and id, the outcome of the last fetch, until the next one is due. */
  readonly #fetches: ExpiringCache<PublishedPolicy | undefined>;
  /** By domain, the last good policy. RFC 8461 §5.1: it holds for its max_age even if DNS or HTTPS is blocked. */
  readonly #known: ExpiringCache<PublishedPolicy>;
  readonly #turnstile = new Turnstile(MOST_FETCHES_AT_ONCE);

  constructor(ports: StsPorts, resolver: Resolver) {
    this.#ports = ports;
    this.#resolver = resolver;
    this.#fetches = new ExpiringCache(CACHED_POLICIES, () => ports.clock.monotonic());
    this.#known = new ExpiringCache(CACHED_POLICIES, () => ports.clock.monotonic());
  }

  /** Never rejects. `routingDomain` is the one whose MX lookup gave `destination`, with its port if it has one. */
  async policyFor(
    routingDomain: string,
    destination: Destination,
    config: PathConfig,
  ): Promise<Expiring<StsPolicy | undefined>> {
    if (!config.enable_mta_sts || destination.kind !== 'mx' || destination.hosts.length === 0) return NO_POLICY;
    const { host: domain } = parseEndpoint(routingDomain);
    const texts = await this.#resolver.texts(`_mta-sts.${domain}`);
    const id = policyId(texts.value);
    const fetched = id === undefined ? NO_POLICY : await this.#fetchOnce(domain, id, config);
    const policy = fetched.value === undefined ? (this.#known.peek(domain) ?? NO_POLICY) : fetched;
    const hosts = destination.hosts.map(({ name }) => name);
    return {
      value: policy.value && applyPolicy(policy.value, hosts),
      expiresAtMs: Math.min(texts.expiresAtMs, fetched.expiresAtMs, policy.expiresAtMs),
    };
  }

  async #fetchOnce(domain: string, id: string, config: PathConfig): Promise<Expiring<PublishedPolicy | undefined>> {
    const { clock, diagnostics } = this.#ports;
    // A path that may not reach the policy host must not hide the policy from one that may.
    const reach = [
      config.ip_lookup_strategy,
      ...[...config.prohibited_hosts, ...config.skip_hosts].map(({ text }) => text),
    ];
    return this.#fetches.get(`${domain} ${id} ${reach}`, async () => {
      try {
        const page = await this.#turnstile.run(() => this.#download(`mta-sts.${domain}`, config));
        if (page.status !== 200) throw new Error(`status ${page.status}`);
        if (!/^text\/plain\s*(;|$)/i.test(page.contentType)) throw new Error('it is not text/plain');
        const policy = parsePolicy(page.body);
        const ageMs = Math.max(policy.maxAgeMs, SHORTEST_AGE_MS);
        this.#known.set(domain, { value: policy, expiresAtMs: clock.monotonic() + ageMs });
        return { value: policy, expiresAtMs: clock.monotonic() + Math.min(ageMs, REFRESH_MS) };
      } catch (error) {
        diagnostics.warn({ domain, cause: describeError(error) }, 'an MTA-STS policy could not be fetched');
        return { value: undefined, expiresAtMs: clock.monotonic() + RETRY_MS };
      }
    });
  }

  async #download(hostName: string, config: PathConfig): Promise<Page> {
    const { clock, network } = this.#ports;
    const deadlineMs = clock.monotonic() + FETCH_TIMEOUT_MS;
    const found = await this.#resolver.addresses(hostName, config.ip_lookup_strategy);
    const addresses = found.addresses.filter(
      (address) => !cidrsContain(config.prohibited_hosts, address) && !cidrsContain(config.skip_hosts, address),
    );
    let failure: unknown = new Error(found.failure ?? `${hostName} has no address that may be used`);
    for (const [index, address] of addresses.entries()) {
      const timeoutMs = (deadlineMs - clock.monotonic()) / (addresses.length - index);
      const path = '/.well-known/mta-sts.txt';
      try {
        return await network.fetchPage({ address, hostName, path, timeoutMs, mostBytes: LONGEST_POLICY_BYTES });
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }
}

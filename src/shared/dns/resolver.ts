import { isIP } from 'node:net';
import { type Expiring, ExpiringCache } from '../collections/expiring-cache.js';
import { Fifo } from '../collections/fifo.js';
import type { PathConfig } from '../config/path-config.js';
import { describeError } from '../errors.js';
import { normalizeDomain } from '../net/domain.js';
import { parseEndpoint } from '../net/endpoint.js';
import type { Clock } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import { type Destination, literalDestination, mxDestination } from './destination.js';
import type { DnsAnswer, DnsSource, QueryType } from './query.js';

const MOST_LOOKUPS_AT_ONCE = 128;
const CACHED_ANSWERS = 50_000;
const MOST_MX_HOSTS = 50;
// A TTL of zero would mean a lookup for every message.
const SHORTEST_TTL_MS = 1000;
const LONGEST_TTL_MS = 24 * 3600 * 1000;

export interface Addresses {
  addresses: string[];
  /** Set if a lookup failed, so that the host may have addresses beyond these. */
  failure: string | undefined;
}

/** Looks up mail hosts and their addresses, with a cache. Expiry times are on the monotonic clock. */
export class Resolver {
  readonly #source: DnsSource;
  readonly #clock: Clock;
  readonly #failureTtlMs: number;
  readonly #destinations: ExpiringCache<Destination | Error>;
  readonly #addresses: ExpiringCache<Addresses>;
  readonly #waiting = new Fifo<() => void>();
  #running = 0;

  constructor(source: DnsSource, clock: Clock, failureTtlMs: number) {
    this.#source = source;
    this.#clock = clock;
    this.#failureTtlMs = failureTtlMs;
    this.#destinations = new ExpiringCache(CACHED_ANSWERS, () => clock.monotonic());
    this.#addresses = new ExpiringCache(CACHED_ANSWERS, () => clock.monotonic());
  }

  async destination(routingDomain: string): Promise<Expiring<Destination | Error>> {
    return this.#destinations.get(routingDomain, () =>
      this.#findDestination(routingDomain).catch((error: Error) => this.#expiring(error, this.#failureTtlMs)),
    );
  }

  async addresses(name: string, strategy: PathConfig['ip_lookup_strategy']): Promise<Addresses> {
    const [first, second]: QueryType[] = strategy.startsWith('Ipv6') ? ['AAAA', 'A'] : ['A', 'AAAA'];
    const lookups = [this.#family(name, first as QueryType)];
    if (strategy.includes('And') || (strategy.includes('Then') && (await lookups[0])?.addresses.length === 0)) {
      lookups.push(this.#family(name, second as QueryType));
    }
    const found = await Promise.all(lookups);
    return {
      addresses: found.flatMap(({ addresses }) => addresses),
      failure: found.find(({ failure }) => failure !== undefined)?.failure,
    };
  }

  async #findDestination(routingDomain: string): Promise<Expiring<Destination>> {
    const { host, port } = parseEndpoint(routingDomain);
    if (isIP(host)) return this.#expiring(literalDestination(host, port), LONGEST_TTL_MS);
    const startMs = this.#clock.monotonic();
    try {
      const answer = await this.#query(host, 'MX');
      if (!answer.exists) throw new Error('NXDOMAIN');
      const exchanges = answer.records
        .flatMap((record) => (record.type === 'MX' ? record.data : []))
        .map(({ exchange, preference = 0 }) => ({ name: normalizeDomain(exchange), preference }))
        .sort((a, b) => a.preference - b.preference)
        .slice(0, MOST_MX_HOSTS);
      // RFC 5321 §5.1: without MX records, the domain is its own host.
      if (exchanges.length === 0) exchanges.push({ name: host, preference: 0 });
      return this.#expiring(mxDestination(exchanges, port), answer.ttlMs);
    } catch (error) {
      const elapsed = formatDuration(this.#clock.monotonic() - startMs);
      throw new Error(`MX lookup for ${host} failed after ${elapsed}: ${describeError(error)}`);
    }
  }

  async #family(name: string, type: QueryType): Promise<Addresses> {
    const cached = await this.#addresses.get(`${type} ${name}`, async () => {
      try {
        const { records, ttlMs } = await this.#query(name, type);
        const addresses = records.flatMap((record) =>
          record.type === 'A' || record.type === 'AAAA' ? record.data : [],
        );
        return this.#expiring<Addresses>({ addresses, failure: undefined }, ttlMs);
      } catch (error) {
        const failure = `${type} lookup for ${name} failed: ${describeError(error)}`;
        return this.#expiring<Addresses>({ addresses: [], failure }, SHORTEST_TTL_MS);
      }
    });
    return cached.value;
  }

  async #query(name: string, type: QueryType): Promise<DnsAnswer> {
    if (this.#running < MOST_LOOKUPS_AT_ONCE) this.#running++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await this.#source.query(name, type);
    } finally {
      const next = this.#waiting.shift();
      if (next === undefined) this.#running--;
      else next();
    }
  }

  #expiring<T>(value: T, ttlMs: number): Expiring<T> {
    return { value, expiresAtMs: this.#clock.monotonic() + Math.min(Math.max(ttlMs, SHORTEST_TTL_MS), LONGEST_TTL_MS) };
  }
}

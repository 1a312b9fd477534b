import { isIP } from 'node:net';
import { type Expiring, ExpiringCache } from '../collections/expiring-cache.js';
import { Turnstile } from '../collections/turnstile.js';
import type { PathConfig } from '../config/path-config.js';
import { describeError } from '../errors.js';
import { DESCRIPTOR_RETRY_MS, isOutOfDescriptors } from '../health/descriptors.js';
import { COUNTER, type Counters } from '../metrics/counters.js';
import { normalizeDomain } from '../net/domain.js';
import { parseEndpoint } from '../net/endpoint.js';
import type { Clock } from '../time/clock.js';
import { sleep } from '../time/deadline.js';
import { formatDuration } from '../time/duration.js';
import { type Destination, literalDestination, mxDestination } from './destination.js';
import type { DnsAnswer, DnsSource, QueryType } from './query.js';

const MOST_LOOKUPS_AT_ONCE = 128;
const CACHED_DESTINATIONS = 20_000;
// Each domain has about three: two kinds of address, and the text for MTA-STS.
const CACHED_LOOKUPS = 40_000;
const MOST_MX_HOSTS = 50;
// A TTL of zero would mean a lookup for every message.
const SHORTEST_TTL_MS = 1000;
const LONGEST_TTL_MS = 24 * 3600 * 1000;
// Mail goes on without the record, and must not wait for a silent server again every second.
const TEXT_FAILURE_TTL_MS = 60_000;
const LONGEST_SOCKET_WAIT_MS = 600_000;

export interface Lookup extends Omit<DnsAnswer, 'ttlMs'> {
  failure: string | undefined;
}

export interface Addresses extends Pick<DnsAnswer, 'isSecure' | 'canonicalName'> {
  addresses: string[];
  /** Set if a lookup failed, so that the host may have addresses beyond these. */
  failure: string | undefined;
}

export function addressesIn(records: Lookup['records']): string[] {
  return records.flatMap((record) => (record.type === 'A' || record.type === 'AAAA' ? record.data : []));
}

/** Each TXT record with its strings joined. */
export function textsIn(records: Lookup['records']): string[] {
  return records.flatMap((record) => (record.type === 'TXT' ? [record.data].flat().join('') : []));
}

/** Looks up mail hosts, their addresses and their policies, with a cache. Expiry times are on the monotonic clock. */
export class Resolver {
  readonly #source: DnsSource;
  readonly #clock: Clock;
  readonly #failureTtlMs: number;
  readonly #counters: Counters | undefined;
  readonly #destinations: ExpiringCache<Destination | Error>;
  readonly #lookups: ExpiringCache<Lookup>;
  readonly #turnstile = new Turnstile(MOST_LOOKUPS_AT_ONCE);

  constructor(source: DnsSource, clock: Clock, failureTtlMs: number, counters?: Counters) {
    this.#counters = counters;
    this.#source = source;
    this.#clock = clock;
    this.#failureTtlMs = failureTtlMs;
    this.#destinations = new ExpiringCache(CACHED_DESTINATIONS, () => clock.monotonic());
    this.#lookups = new ExpiringCache(CACHED_LOOKUPS, () => clock.monotonic());
  }

  forgetFailures(): void {
    this.#destinations.deleteWhere((destination) => destination instanceof Error);
    this.#lookups.deleteWhere(({ failure }) => failure !== undefined);
  }

  async destination(routingDomain: string): Promise<Expiring<Destination | Error>> {
    const answer = this.#destinations.get(routingDomain, () =>
      this.#findDestination(routingDomain).catch((error: Error) => this.#expiring(error, this.#failureTtlMs)),
    );
    this.#counters?.add(answer instanceof Promise ? COUNTER.mxCacheMisses : COUNTER.mxCacheHits);
    return answer;
  }

  async addresses(name: string, strategy: PathConfig['ip_lookup_strategy']): Promise<Addresses> {
    const [first, second]: [QueryType, QueryType] = strategy.startsWith('Ipv6') ? ['AAAA', 'A'] : ['A', 'AAAA'];
    const lookups = [this.lookUp(name, first)];
    if (strategy.includes('And') || (strategy.includes('Then') && (await lookups[0])?.value.records.length === 0)) {
      lookups.push(this.lookUp(name, second));
    }
    const found = (await Promise.all(lookups)).map(({ value }) => value);
    return {
      addresses: found.flatMap(({ records }) => addressesIn(records)),
      failure: found.find(({ failure }) => failure !== undefined)?.failure,
      // Both families are in one zone, so one validated answer shows that it is signed.
      isSecure: found.some(({ isSecure }) => isSecure),
      canonicalName: found.find(({ canonicalName }) => canonicalName !== undefined)?.canonicalName,
    };
  }

  /** A failed lookup gives none. */
  async texts(name: string): Promise<Expiring<string[]>> {
    const { value, expiresAtMs } = await this.lookUp(name, 'TXT', TEXT_FAILURE_TTL_MS);
    return { value: textsIn(value.records), expiresAtMs };
  }

  lookUp(name: string, type: QueryType, failureTtlMs = SHORTEST_TTL_MS): Expiring<Lookup> | Promise<Expiring<Lookup>> {
    return this.#lookups.get(`${type} ${name}`, async () => {
      try {
        const { exists, records, isSecure, canonicalName, ttlMs } = await this.#query(name, type);
        return this.#expiring<Lookup>({ exists, records, isSecure, canonicalName, failure: undefined }, ttlMs);
      } catch (error) {
        const failure = `${type} lookup for ${name} failed: ${describeError(error)}`;
        return this.#expiring<Lookup>(
          { exists: false, records: [], isSecure: false, canonicalName: undefined, failure },
          failureTtlMs,
        );
      }
    });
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
      this.#counters?.add(COUNTER.mxResolved);
      return this.#expiring(mxDestination(exchanges, port, answer.isSecure), answer.ttlMs);
    } catch (error) {
      this.#counters?.add(COUNTER.mxFailed);
      const elapsed = formatDuration(this.#clock.monotonic() - startMs);
      throw new Error(`MX lookup for ${host} failed after ${elapsed}: ${describeError(error)}`);
    }
  }

  #query(name: string, type: QueryType): Promise<DnsAnswer> {
    return this.#turnstile.run(() => this.#queryWhenAble(name, type));
  }

  // A failure is cached and costs mail an attempt, so a lookup that cannot have a socket waits for one.
  async #queryWhenAble(name: string, type: QueryType): Promise<DnsAnswer> {
    for (let waitedMs = 0; ; waitedMs += DESCRIPTOR_RETRY_MS) {
      try {
        const answer = await this.#source.query(name, type);
        this.#counters?.add(COUNTER.dnsAnswered);
        return answer;
      } catch (error) {
        if (!isOutOfDescriptors(error)) this.#counters?.add(COUNTER.dnsFailed);
        if (!isOutOfDescriptors(error) || waitedMs >= LONGEST_SOCKET_WAIT_MS) throw error;
        await sleep(this.#clock, DESCRIPTOR_RETRY_MS);
      }
    }
  }

  #expiring<T>(value: T, ttlMs: number): Expiring<T> {
    return { value, expiresAtMs: this.#clock.monotonic() + Math.min(Math.max(ttlMs, SHORTEST_TTL_MS), LONGEST_TTL_MS) };
  }
}

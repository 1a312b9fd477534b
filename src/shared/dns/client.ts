import { getServers } from 'node:dns';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import type { Answer } from 'dns-packet';
import type { ListenAddress } from '../config/listener-config.js';
import type { Config } from '../config/load.js';
import { claimDescriptor, isOutOfDescriptors } from '../health/descriptors.js';
import { cidrsContain, parseCidr } from '../net/cidr.js';
import { normalizeDomain } from '../net/domain.js';
import { parseEndpoint } from '../net/endpoint.js';
import { exchange, type Reply } from './exchange.js';
import type { DnsAnswer, QueryType } from './query.js';

const MOST_CNAMES = 8;
// Each server is asked twice, since a datagram can be lost.
const ROUNDS = 2;
const DEFAULT_NEGATIVE_TTL_S = 60;
const LOOPBACK = ['127.0.0.0/8', '::1'].map(parseCidr);

function ttlOf(record: Answer): number {
  return ('ttl' in record && record.ttl) || 0;
}

function readHostsFile(): string[][] {
  try {
    const lines = readFileSync('/etc/hosts', 'utf8').toLowerCase().split('\n');
    return lines.map((line) => line.replace(/#.*/, '').trim().split(/\s+/));
  } catch {
    return [];
  }
}

/** A stub resolver. Node's own hides the TTLs of MX records, TLSA and the AD bit. */
export class DnsClient {
  readonly #timeoutMs: number;
  readonly #hosts: string[][];
  /** RFC 4035 §4.9.3: the AD bit is only as safe as the way that it came. */
  readonly #trusted: Set<ListenAddress>;
  #servers: ListenAddress[];

  constructor({ servers, timeout, trust_ad: trustsAll }: Config['dns']) {
    this.#timeoutMs = timeout;
    this.#servers =
      servers ??
      getServers()
        .map(parseEndpoint)
        .map(({ host, port = 53 }) => ({ host, port }));
    this.#trusted = new Set(this.#servers.filter(({ host }) => trustsAll || cidrsContain(LOOPBACK, host)));
    // RFC 6761 §6.3: localhost is loopback whatever a resolver says.
    this.#hosts = [['127.0.0.1', 'localhost'], ['::1', 'localhost'], ...(servers === undefined ? readHostsFile() : [])];
  }

  async query(name: string, type: QueryType): Promise<DnsAnswer> {
    const local = type === 'A' || type === 'AAAA' ? this.#fromHostsFile(name, type) : undefined;
    if (local !== undefined) return local;
    const deadlineMs = performance.now() + this.#timeoutMs;
    let target = name;
    let ttl = Infinity;
    let isSecure = true;
    for (let asked = name, reply = await this.#ask(name, type, deadlineMs), links = 0; links <= MOST_CNAMES; ) {
      isSecure &&= reply.flag_ad;
      const origin = { isSecure, canonicalName: target === name ? undefined : target };
      const owned = (reply.answers ?? []).filter((record) => normalizeDomain(record.name) === target);
      const records = owned.filter((record) => record.type === type);
      const alias = owned.find((record) => record.type === 'CNAME');
      const authority = reply.authorities?.find((record) => record.type === 'SOA');
      if (records.length > 0)
        return { exists: true, records, ttlMs: 1000 * Math.min(ttl, ...records.map(ttlOf)), ...origin };
      if (alias?.type === 'CNAME') {
        target = normalizeDomain(alias.data);
        ttl = Math.min(ttl, ttlOf(alias));
        links++;
      } else if (target !== asked && reply.rcode === 'NOERROR' && authority === undefined) {
        // The server stopped partway along the chain.
        asked = target;
        reply = await this.#ask(target, type, deadlineMs);
      } else {
        // RFC 2308 §5.
        const negativeTtl =
          authority?.type === 'SOA' ? Math.min(ttlOf(authority), authority.data.minimum ?? 0) : DEFAULT_NEGATIVE_TTL_S;
        return { exists: reply.rcode === 'NOERROR', records: [], ttlMs: 1000 * Math.min(ttl, negativeTtl), ...origin };
      }
    }
    throw new Error('too many CNAMEs');
  }

  #fromHostsFile(name: string, type: 'A' | 'AAAA'): DnsAnswer | undefined {
    const addresses = new Set(this.#hosts.filter((line) => line.indexOf(name) > 0).map(([address = '']) => address));
    if (addresses.size === 0) return undefined;
    const ofFamily = [...addresses].filter((address) => isIP(address) === (type === 'A' ? 4 : 6));
    const records = ofFamily.map((data) => ({ type, name, data }));
    return { exists: true, records, ttlMs: 60_000, isSecure: false, canonicalName: undefined };
  }

  async #ask(name: string, type: QueryType, deadlineMs: number): Promise<Reply> {
    // Another server's answer would count as unsigned, and so would turn a bogus TLSA record into none.
    const servers = type === 'TLSA' ? this.#servers.filter((server) => this.#trusted.has(server)) : this.#servers;
    const attempts = Array.from({ length: ROUNDS }, () => servers).flat();
    const refusing = new Set<ListenAddress>();
    let failure: unknown;
    for (const [index, server] of attempts.entries()) {
      if (refusing.has(server)) continue;
      try {
        claimDescriptor();
        const reply = await exchange(server, name, type, (deadlineMs - performance.now()) / (attempts.length - index));
        reply.flag_ad &&= this.#trusted.has(server);
        if (reply.rcode === 'NOERROR' || reply.rcode === 'NXDOMAIN') return reply;
        refusing.add(server);
        failure = new Error(reply.rcode);
      } catch (error) {
        if (isOutOfDescriptors(error)) throw error;
        failure = error;
        // Later lookups need not wait for a server that is down.
        this.#servers = [...this.#servers.filter((other) => other !== server), server];
      }
    }
    throw failure ?? new Error('no suitable DNS server is configured');
  }
}

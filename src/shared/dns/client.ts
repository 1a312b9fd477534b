import { getServers } from 'node:dns';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import type { Answer } from 'dns-packet';
import type { ListenAddress } from '../config/listener-config.js';
import type { Config } from '../config/load.js';
import { normalizeDomain } from '../net/domain.js';
import { parseEndpoint } from '../net/endpoint.js';
import { exchange, type Reply } from './exchange.js';
import type { DnsAnswer, QueryType } from './query.js';

const MOST_CNAMES = 8;
// Each server is asked twice, since a datagram can be lost.
const ROUNDS = 2;
const DEFAULT_NEGATIVE_TTL_S = 60;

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

/** A stub resolver. Node's own hides the TTLs of MX records. */
export class DnsClient {
  readonly #timeoutMs: number;
  readonly #hosts: string[][];
  #servers: ListenAddress[];

  constructor({ servers, timeout }: Config['dns']) {
    this.#timeoutMs = timeout;
    this.#servers =
      servers ??
      getServers()
        .map(parseEndpoint)
        .map(({ host, port = 53 }) => ({ host, port }));
    // RFC 6761 §6.3: localhost is loopback whatever a resolver says.
    this.#hosts = [['127.0.0.1', 'localhost'], ['::1', 'localhost'], ...(servers === undefined ? readHostsFile() : [])];
  }

  async query(name: string, type: QueryType): Promise<DnsAnswer> {
    const local = type === 'MX' ? undefined : this.#fromHostsFile(name, type);
    if (local !== undefined) return local;
    const deadlineMs = performance.now() + this.#timeoutMs;
    let target = name;
    let ttl = Infinity;
    for (let asked = name, reply = await this.#ask(name, type, deadlineMs), links = 0; links <= MOST_CNAMES; ) {
      const owned = (reply.answers ?? []).filter((record) => normalizeDomain(record.name) === target);
      const records = owned.filter((record) => record.type === type);
      const alias = owned.find((record) => record.type === 'CNAME');
      const authority = reply.authorities?.find((record) => record.type === 'SOA');
      if (records.length > 0) return { exists: true, records, ttlMs: 1000 * Math.min(ttl, ...records.map(ttlOf)) };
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
        return { exists: reply.rcode === 'NOERROR', records: [], ttlMs: 1000 * Math.min(ttl, negativeTtl) };
      }
    }
    throw new Error('too many CNAMEs');
  }

  #fromHostsFile(name: string, type: 'A' | 'AAAA'): DnsAnswer | undefined {
    const addresses = new Set(this.#hosts.filter((line) => line.indexOf(name) > 0).map(([address = '']) => address));
    if (addresses.size === 0) return undefined;
    const ofFamily = [...addresses].filter((address) => isIP(address) === (type === 'A' ? 4 : 6));
    return { exists: true, records: ofFamily.map((data) => ({ type, name, data })), ttlMs: 60_000 };
  }

  async #ask(name: string, type: QueryType, deadlineMs: number): Promise<Reply> {
    const attempts = Array.from({ length: ROUNDS }, () => this.#servers).flat();
    const refusing = new Set<ListenAddress>();
    let failure: unknown = new Error('no DNS server is configured');
    for (const [index, server] of attempts.entries()) {
      if (refusing.has(server)) continue;
      try {
        const reply = await exchange(server, name, type, (deadlineMs - performance.now()) / (attempts.length - index));
        if (reply.rcode === 'NOERROR' || reply.rcode === 'NXDOMAIN') return reply;
        refusing.add(server);
        failure = new Error(reply.rcode);
      } catch (error) {
        failure = error;
        // Later lookups need not wait for a server that is down.
        this.#servers = [...this.#servers.filter((other) => other !== server), server];
      }
    }
    throw failure;
  }
}

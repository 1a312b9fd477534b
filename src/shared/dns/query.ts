import type { Answer } from 'dns-packet';

export type QueryType = 'MX' | 'A' | 'AAAA';

export interface DnsAnswer {
  /** False for NXDOMAIN. */
  exists: boolean;
  /** The records of the type asked for, after following CNAMEs. */
  records: Answer[];
  ttlMs: number;
}

export interface DnsSource {
  /** Rejects if no server gave an answer in time. */
  query(name: string, type: QueryType): Promise<DnsAnswer>;
}

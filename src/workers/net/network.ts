import type { Answer } from 'dns-packet';
import type { TlsDetails } from '../../shared/records/record.js';

export interface WireListener {
  onConnect(): void;
  /** The bytes are valid only during the call. */
  onData(bytes: Buffer): void;
  onSecure(details: TlsDetails): void;
  /** Called once, last, however the connection ends. */
  onClose(error: Error | undefined): void;
}

export interface TlsRequest {
  hostName: string;
  verify: boolean;
}

/** A connection to a peer. */
export interface Wire {
  /** Our end as `ip:port`, once connected. */
  readonly localAddress: string;
  /** `onWritten` is called when the system has taken the bytes. It may never be, if the connection ends first. */
  write(data: string | Buffer, onWritten?: () => void): void;
  startTls(request: TlsRequest): void;
  end(): void;
  destroy(): void;
}

export interface Dial {
  /** An IP address, or the path of a Unix socket. */
  address: string;
  port: number;
}

export type QueryType = 'MX' | 'A' | 'AAAA';

export interface DnsAnswer {
  /** False for NXDOMAIN. */
  exists: boolean;
  /** The records of the type asked for, after following CNAMEs. */
  records: Answer[];
  ttlMs: number;
}

/** All that a shard knows of the network. */
export interface Network {
  connect(dial: Dial, listener: WireListener): Wire;
  /** Rejects if no server gave an answer in time. */
  query(name: string, type: QueryType): Promise<DnsAnswer>;
}

import type { DnsSource } from '../../shared/dns/query.js';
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

/** All that a shard knows of the network. */
export interface Network extends DnsSource {
  connect(dial: Dial, listener: WireListener): Wire;
}

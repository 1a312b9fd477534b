import { randomUUID } from 'node:crypto';
import type { Socket } from 'node:net';
import { unmapAddress } from '../../shared/net/endpoint.js';
import type { TlsDetails } from '../../shared/records/record.js';

/** The two ends of a connection. */
export interface Ends {
  address: string;
  port: number;
  localAddress: string;
  localPort: number;
}

/** Who is connected, and how. */
export interface Client extends Ends {
  sessionId: string;
  tls: TlsDetails | undefined;
  /** The ends of the socket itself, if a proxy has stated others. */
  socketEnds: Ends | undefined;
}

export function clientOf(socket: Socket): Client {
  return {
    sessionId: randomUUID(),
    address: unmapAddress(socket.remoteAddress ?? ''),
    port: socket.remotePort ?? 0,
    localAddress: unmapAddress(socket.localAddress ?? ''),
    localPort: socket.localPort ?? 0,
    tls: undefined,
    socketEnds: undefined,
  };
}

/** The client that a proxy says it speaks for. */
export function proxiedClient(proxy: Client, stated: Partial<Ends>): Client {
  return { ...proxy, ...stated, socketEnds: proxy.socketEnds ?? proxy };
}

import { randomUUID } from 'node:crypto';
import type { Socket } from 'node:net';
import type { SmtpListenerConfig } from '../../shared/config/listener-config.js';
import { formatEndpoint, unmapAddress } from '../../shared/net/endpoint.js';
import { ConnectionMeta } from '../../shared/policy/connection-meta.js';
import type { Live } from '../../shared/policy/live.js';
import { renderPlace, type TlsDetails } from '../../shared/records/record.js';
import type { Intake } from '../intake/intake.js';
import type { Origin } from '../intake/submission.js';
import { TraceHeaders } from '../intake/trace-headers.js';

/** What all the sessions of a listener share. */
export interface Service {
  config: SmtpListenerConfig;
  hostname: string;
  intake: Intake;
  live: Live;
}

/** Who is connected, and how. */
export interface Client {
  sessionId: string;
  address: string;
  port: number;
  localAddress: string;
  localPort: number;
  tls: TlsDetails | undefined;
}

export function clientOf(socket: Socket): Client {
  return {
    sessionId: randomUUID(),
    address: unmapAddress(socket.remoteAddress ?? ''),
    port: socket.remotePort ?? 0,
    localAddress: unmapAddress(socket.localAddress ?? ''),
    localPort: socket.localPort ?? 0,
    tls: undefined,
  };
}

export function metaOf({ hostname }: Service, client: Client): ConnectionMeta {
  return new ConnectionMeta({
    reception_protocol: 'ESMTP',
    received_from: formatEndpoint(client.address, client.port),
    received_via: formatEndpoint(client.localAddress, client.localPort),
    hostname,
  });
}

/** Works out once, at EHLO, all that the client's messages will have in common. */
export function describeClient(
  { config, hostname }: Service,
  client: Client,
  meta: ConnectionMeta,
  hello: { verb: 'EHLO' | 'HELO'; name: string },
): Origin {
  const { address, localAddress, tls, sessionId } = client;
  // RFC 3848.
  const plainProtocol = hello.verb === 'EHLO' ? 'ESMTP' : 'SMTP';
  const protocol = tls === undefined ? plainProtocol : `ESMTPS (${tls.version}:${tls.cipher})`;
  const hop = { clientName: hello.name, clientAddress: address, hostname, localAddress, protocol };
  return {
    meta,
    hostname,
    place: renderPlace({ peer: { name: hello.name, addr: address }, tls, sessionId }),
    traceHeaders: new TraceHeaders(config.trace_headers, hop),
    batchesByDomain: config.batch_handling === 'BatchByDomain',
    timeoutMs: config.data_processing_timeout,
  };
}

import { randomUUID } from 'node:crypto';
import type { Socket } from 'node:net';
import type { SmtpListenerConfig } from '../../shared/config/listener-config.js';
import { formatEndpoint, unmapAddress } from '../../shared/net/endpoint.js';
import { renderPlace, type TlsDetails } from '../../shared/records/record.js';
import type { Intake, Origin } from '../intake/intake.js';
import { TraceHeaders } from '../intake/trace-headers.js';

/** What all the sessions of a listener share. */
export interface Service {
  config: SmtpListenerConfig;
  hostname: string;
  intake: Intake;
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

/** Works out once, at EHLO, all that the client's messages will have in common. */
export function describeClient(
  { config, hostname }: Service,
  client: Client,
  name: string,
  verb: 'EHLO' | 'HELO',
): Origin {
  const { address, localAddress, tls, sessionId } = client;
  // RFC 3848.
  const plainProtocol = verb === 'EHLO' ? 'ESMTP' : 'SMTP';
  const protocol = tls === undefined ? plainProtocol : `ESMTPS (${tls.version}:${tls.cipher})`;
  const hop = { clientName: name, clientAddress: address, hostname, localAddress, protocol };
  return {
    meta: JSON.stringify({
      reception_protocol: 'ESMTP',
      received_from: formatEndpoint(address, client.port),
      received_via: formatEndpoint(localAddress, client.localPort),
      hostname,
      ehlo_domain: name,
      tls_cipher: tls?.cipher,
      tls_protocol_version: tls?.version,
    }),
    place: renderPlace({ peer: { name, addr: address }, tls, sessionId }),
    traceHeaders: new TraceHeaders(config.trace_headers, hop),
    batchesByDomain: config.batch_handling === 'BatchByDomain',
    timeoutMs: config.data_processing_timeout,
  };
}

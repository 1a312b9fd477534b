/** The client's side of a TLS handshake: it checks the peer, and resumes an earlier session where it can. */
import { X509Certificate } from 'node:crypto';
import { isIP, type Socket } from 'node:net';
import {
  checkServerIdentity,
  connect,
  type DetailedPeerCertificate,
  type PeerCertificate,
  type TLSSocket,
} from 'node:tls';
import { ExpiringCache } from '../../shared/collections/expiring-cache.js';
import { defaultContext } from '../tls/context.js';
import { satisfiesTlsa } from '../tls/dane.js';
import type { Secured, TlsRequest } from './network.js';

const CACHED_SESSIONS = 10_000;
// Counted from the full handshake, or a chain of resumptions would put off the next check for ever.
const SESSION_LIFE_MS = 3600 * 1000;
const LONGEST_CHAIN = 10;

/** What a full handshake showed. A resumed one has no certificate, and rests on this. */
interface Proof {
  peerSubject: string[];
  isVerified: boolean;
  expiresAtMs: number;
}

const sessions = new ExpiringCache<{ ticket: Buffer; proof: Proof }>(CACHED_SESSIONS, Date.now);

// All that a proof depends on is in the key, so a session is never offered where it would prove too much.
function sessionKey(route: string, { hostName, verify, dane, certificate }: TlsRequest): string {
  const records = dane?.records
    .map((record) => `${record.usage}.${record.selector}.${record.matchingType}.${record.certificate.toString('hex')}`)
    .sort();
  return `${route} ${hostName} ${verify} ${certificate?.fingerprint} ${dane?.baseDomain} ${records}`;
}

function chainOf(own: DetailedPeerCertificate): X509Certificate[] {
  const chain = new Set<DetailedPeerCertificate>();
  // A root is its own issuer.
  for (let link = own; link?.raw && !chain.has(link) && chain.size < LONGEST_CHAIN; link = link.issuerCertificate) {
    chain.add(link);
  }
  return [...chain].map(({ raw }) => new X509Certificate(raw));
}

function examine(socket: TLSSocket, { hostName, dane }: TlsRequest, checked: PeerCertificate | undefined): Proof {
  const nowMs = Date.now();
  const certificate = checked ?? socket.getPeerCertificate(dane !== undefined);
  if (dane !== undefined) {
    const chain = chainOf(certificate as DetailedPeerCertificate);
    if (!satisfiesTlsa(chain, dane.records, [dane.baseDomain, hostName], nowMs)) {
      throw new Error(`the certificate matches none of the TLSA records of ${dane.baseDomain}`);
    }
  }
  const validForMs = Date.parse(certificate.valid_to) - nowMs;
  return {
    peerSubject: Object.entries(certificate.subject ?? {}).flatMap(([field, values]) =>
      [values].flat().map((value) => `${field}=${value}`),
    ),
    isVerified: dane !== undefined || socket.authorized,
    expiresAtMs: nowMs + (validForMs > 0 ? Math.min(validForMs, SESSION_LIFE_MS) : SESSION_LIFE_MS),
  };
}

/** `route` names both ends of the connection. If the peer fails its check, the returned socket fails with the reason. */
export function secure(
  plain: Socket,
  route: string,
  request: TlsRequest,
  onSecure: (secured: Secured) => void,
): TLSSocket {
  const { hostName, verify, dane, certificate } = request;
  const key = sessionKey(route, request);
  const earlier = sessions.peek(key)?.value;
  // RFC 7672 §8.1.
  const serverName = dane?.baseDomain ?? hostName;
  let checked: PeerCertificate | undefined;
  let proof: Proof | undefined;
  const socket = connect({
    socket: plain,
    secureContext: certificate?.context ?? defaultContext(),
    host: serverName,
    // RFC 6066 §3: an address is not a server name.
    servername: isIP(serverName) ? undefined : serverName,
    session: earlier?.ticket,
    rejectUnauthorized: verify && dane === undefined,
    checkServerIdentity: (name: string, presented: PeerCertificate): Error | undefined => {
      // Decoding a certificate is slow, so the one that Node has decoded is kept.
      checked = presented;
      return checkServerIdentity(name, presented);
    },
  });
  socket.once('secureConnect', () => {
    try {
      proof = earlier !== undefined && socket.isSessionReused() ? earlier.proof : examine(socket, request, checked);
    } catch (error) {
      socket.destroy(error as Error);
      return;
    }
    const { peerSubject, isVerified } = proof;
    onSecure({ cipher: socket.getCipher().standardName, version: socket.getProtocol() ?? '', peerSubject, isVerified });
  });
  socket.once('session', (ticket) => {
    if (proof !== undefined) sessions.set(key, { value: { ticket, proof }, expiresAtMs: proof.expiresAtMs });
  });
  socket.once('close', () => {
    // The ticket may be what the peer choked on.
    if (proof === undefined) sessions.delete(key);
  });
  return socket;
}

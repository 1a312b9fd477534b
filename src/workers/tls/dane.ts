/** Judges a peer's certificates by its TLSA records (RFC 7672 §3). */
import { createHash, createPublicKey, type KeyObject, X509Certificate } from 'node:crypto';
import type { TlsaRecord } from '../../shared/dns/tlsa.js';

const TRUST_ANCHOR = 2;
const END_ENTITY = 3;
const WHOLE_CERTIFICATE = 0;
const PUBLIC_KEY = 1;
const UNHASHED = 0;
const DIGESTS: Record<number, string> = { 1: 'sha256', 2: 'sha512' };

// RFC 7672 §3.1.3: usages 0 and 1 rest on a list of authorities, on which mail servers do not agree.
export function isUsable({ usage, selector, matchingType }: TlsaRecord): boolean {
  return (
    (usage === TRUST_ANCHOR || usage === END_ENTITY) &&
    (selector === WHOLE_CERTIFICATE || selector === PUBLIC_KEY) &&
    (matchingType === UNHASHED || matchingType in DIGESTS)
  );
}

function matches(record: TlsaRecord, certificate: X509Certificate): boolean {
  const selected =
    record.selector === PUBLIC_KEY ? certificate.publicKey.export({ type: 'spki', format: 'der' }) : certificate.raw;
  const digest = DIGESTS[record.matchingType];
  return record.certificate.equals(digest === undefined ? selected : createHash(digest).update(selected).digest());
}

// RFC 7671 §5.2.2 and §5.2.3: an anchor that is published whole need not be in the peer's chain.
function publishedKeys({ selector, matchingType, certificate }: TlsaRecord): KeyObject[] {
  if (matchingType !== UNHASHED) return [];
  try {
    if (selector === WHOLE_CERTIFICATE) return [new X509Certificate(certificate).publicKey];
    return [createPublicKey({ key: certificate, type: 'spki', format: 'der' })];
  } catch {
    return [];
  }
}

function leadsToAnchor(chain: readonly X509Certificate[], anchors: readonly TlsaRecord[], nowMs: number): boolean {
  const keys = anchors.flatMap(publishedKeys);
  for (const [depth, certificate] of chain.entries()) {
    if (!(Date.parse(certificate.validFrom) <= nowMs && nowMs <= Date.parse(certificate.validTo))) return false;
    if (keys.some((key) => certificate.verify(key))) return true;
    const issuer = chain[depth + 1];
    if (!issuer?.ca || !certificate.checkIssued(issuer) || !certificate.verify(issuer.publicKey)) return false;
    if (anchors.some((anchor) => matches(anchor, issuer))) return true;
  }
  return false;
}

/** `chain` starts with the peer's own certificate. `records` are usable ones, and `names` those that it may bear. */
export function satisfiesTlsa(
  chain: readonly X509Certificate[],
  records: readonly TlsaRecord[],
  names: readonly string[],
  nowMs: number,
): boolean {
  const [own] = chain;
  if (own === undefined) return false;
  // RFC 7672 §3.1.1: such a record vouches for the key whatever the certificate's names and dates.
  if (records.some((record) => record.usage === END_ENTITY && matches(record, own))) return true;
  const anchors = records.filter(({ usage }) => usage === TRUST_ANCHOR);
  const isNamed = names.some((name) => own.checkHost(name, { partialWildcards: false }) !== undefined);
  return isNamed && leadsToAnchor(chain, anchors, nowMs);
}

/** Finds the DANE records of a mail host (RFC 7672 §2.2). */
import type { TlsaData } from 'dns-packet';
import type { Addresses, Resolver } from './resolver.js';

export type TlsaRecord = TlsaData;

export type TlsaLookup =
  /** The host is not signed, or provably has no records. */
  | { kind: 'none' }
  | { kind: 'failed'; failure: string }
  /** `baseDomain` is the name under which they were found. */
  | { kind: 'found'; baseDomain: string; records: TlsaRecord[] };

export const NO_TLSA: TlsaLookup = { kind: 'none' };

/** `host` must come from a secure MX answer, and `addresses` are its own. */
export async function findTlsa(
  resolver: Resolver,
  host: string,
  port: number,
  { isSecure, canonicalName }: Addresses,
): Promise<TlsaLookup> {
  // RFC 7672 §2.2.2: the servers of unsigned zones often fail on TLSA, so they are not asked.
  if (!isSecure) {
    if (canonicalName === undefined) return NO_TLSA;
    const { value: alias } = await resolver.lookUp(host, 'CNAME');
    if (alias.failure !== undefined) return { kind: 'failed', failure: alias.failure };
    if (!alias.isSecure) return NO_TLSA;
  }
  for (const baseDomain of isSecure && canonicalName !== undefined ? [canonicalName, host] : [host]) {
    const { value: answer } = await resolver.lookUp(`_${port}._tcp.${baseDomain}`, 'TLSA');
    if (answer.failure !== undefined) return { kind: 'failed', failure: answer.failure };
    const records = answer.records.flatMap((record) => (record.type === 'TLSA' ? record.data : []));
    if (answer.isSecure && records.length > 0) return { kind: 'found', baseDomain, records };
  }
  return NO_TLSA;
}

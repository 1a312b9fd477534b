/** Works out the one cause to name when no host of a plan would take mail. */
import type { TlsaLookup } from '../../shared/dns/tlsa.js';
import type { Blame } from '../ready/protocol.js';
import { SourceError } from '../sources/dialler.js';
import { isUsable } from '../tls/dane.js';
import type { StsPolicy } from '../tls/sts-policy.js';
import { TlsError, UnsafeLoginError } from './handshake.js';

type TlsRule = 'enable_tls' | 'enable_dane' | 'enable_mta_sts';

/** What stopped one host. `refusal` is any failure of a host that answered, other than of TLS. */
export type HostFault = TlsRule | 'source' | 'silence' | 'refusal';

/** The key that decides how a host is secured, in the order of `chooseTls`. */
export function tlsRuleOf(tlsa: TlsaLookup, sts: StsPolicy | undefined): TlsRule {
  if (tlsa.kind === 'failed' || (tlsa.kind === 'found' && tlsa.records.some(isUsable))) return 'enable_dane';
  if (sts?.mode === 'enforce') return 'enable_mta_sts';
  if (tlsa.kind === 'found') return 'enable_dane';
  return sts?.mode === 'testing' ? 'enable_mta_sts' : 'enable_tls';
}

export function faultOf(error: unknown, wasReached: boolean, rule: TlsRule): HostFault {
  if (error instanceof SourceError) return 'source';
  if (error instanceof UnsafeLoginError) return 'enable_tls';
  if (error instanceof TlsError) return rule;
  return wasReached ? 'refusal' : 'silence';
}

export function blameFor(faults: readonly HostFault[]): Blame {
  if (faults.includes('refusal')) return {};
  const tlsRule = faults.find((fault): fault is TlsRule => fault !== 'source' && fault !== 'silence');
  if (tlsRule !== undefined) return { cause: 'tls', key: tlsRule };
  return faults.includes('source') ? { cause: 'no_source' } : {};
}

/** Decides how one host must be secured. DANE beats MTA-STS (RFC 8461 §2), and both beat `enable_tls`. */
import type { PathConfig } from '../../shared/config/path-config.js';
import type { TlsaLookup, TlsaRecord } from '../../shared/dns/tlsa.js';
import { isUsable } from './dane.js';
import type { StsPolicy } from './sts-policy.js';

export type TlsMode = PathConfig['enable_tls'];

export interface DaneDemand {
  baseDomain: string;
  records: TlsaRecord[];
}

export interface TlsChoice {
  mode: TlsMode;
  /** If set, the certificate is checked against this and not against the trusted authorities. */
  dane?: DaneDemand;
}

export interface BarredHost {
  barredBy: 'DANE' | 'MTA-STS';
  why: string;
}

export function requiresTls(mode: TlsMode): boolean {
  return mode === 'Required' || mode === 'RequiredInsecure';
}

export function acceptsAnyCertificate(mode: TlsMode): boolean {
  return mode === 'OpportunisticInsecure' || mode === 'RequiredInsecure';
}

export function chooseTls(
  hostName: string,
  configured: TlsMode,
  tlsa: TlsaLookup,
  sts: StsPolicy | undefined,
): TlsChoice | BarredHost {
  if (tlsa.kind === 'found' && tlsa.records.some(isUsable)) {
    return { mode: 'Required', dane: { baseDomain: tlsa.baseDomain, records: tlsa.records.filter(isUsable) } };
  }
  // RFC 7672 §2.1.2: a failure may be an attacker hiding the records.
  if (tlsa.kind === 'failed') return { barredBy: 'DANE', why: tlsa.failure };
  if (sts?.mode === 'enforce') {
    if (sts.hosts.includes(hostName)) return { mode: 'Required' };
    return { barredBy: 'MTA-STS', why: "the domain's policy does not list this host" };
  }
  if (tlsa.kind === 'found') return { mode: 'RequiredInsecure' };
  return { mode: sts?.mode === 'testing' ? 'OpportunisticInsecure' : configured };
}

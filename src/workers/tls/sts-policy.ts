/** Reads what a domain publishes for MTA-STS (RFC 8461). */
import { normalizeDomain } from '../../shared/net/domain.js';

// RFC 8461 §3.2.
const LONGEST_MAX_AGE_S = 31_557_600;

export interface PublishedPolicy {
  mode: 'enforce' | 'testing' | 'none';
  patterns: string[];
  maxAgeMs: number;
}

/** A policy as it bears on one set of MX hosts. Domains whose policies come to the same can share connections. */
export type StsPolicy = { mode: 'enforce'; hosts: string[] } | { mode: 'testing' };

/** The id in the TXT records at `_mta-sts`. RFC 8461 §3.1: there is none unless exactly one record is for MTA-STS. */
export function policyId(texts: readonly string[]): string | undefined {
  const [record, ...others] = texts.filter((text) => /^v=STSv1[ \t]*;/.test(text));
  if (record === undefined || others.length > 0) return undefined;
  // The RFC allows only letters and digits, but ignoring a policy for a dash would help nobody.
  return /;[ \t]*id=([^;\s]+)/.exec(record)?.[1];
}

/** Throws if it is not a policy. Unknown fields are ignored, and of a repeated one the first counts. */
export function parsePolicy(body: string): PublishedPolicy {
  const lines = body.split('\n').map((line) => line.trim());
  const values = (name: string): string[] =>
    lines.filter((line) => line.startsWith(`${name}:`)).map((line) => line.slice(name.length + 1).trim());
  const [mode] = values('mode');
  const [maxAge = ''] = values('max_age');
  const patterns = values('mx');
  if (values('version')[0] !== 'STSv1') throw new Error('its version is not STSv1');
  if (mode !== 'enforce' && mode !== 'testing' && mode !== 'none') throw new Error('it has no valid mode');
  if (!/^\d+$/.test(maxAge)) throw new Error('it has no valid max_age');
  if (mode !== 'none' && patterns.length === 0) throw new Error('it lists no mx');
  return { mode, patterns, maxAgeMs: 1000 * Math.min(Number(maxAge), LONGEST_MAX_AGE_S) };
}

export function applyPolicy({ mode, patterns }: PublishedPolicy, hosts: readonly string[]): StsPolicy | undefined {
  if (mode !== 'enforce') return mode === 'testing' ? { mode } : undefined;
  const allowed = new Set(
    patterns.map((pattern) =>
      pattern.startsWith('*.') ? `*.${normalizeDomain(pattern.slice(2))}` : normalizeDomain(pattern),
    ),
  );
  // RFC 8461 §4.1: the star stands for exactly one label.
  return { mode, hosts: hosts.filter((host) => allowed.has(host) || allowed.has(host.replace(/^[^.]+(?=\.)/, '*'))) };
}

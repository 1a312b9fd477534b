/** What the DKIM files say, merged, and what that means for one message. */
import type { KeySource } from '../keys/key-source.js';
import type { DkimSigner, SignatureStyle } from './signer.js';

const KEY_FOLDER = '/opt/kumomta/etc/dkim';

/** A signer without its domain, which a wildcard takes from each message. */
export interface SignerRule {
  style: SignatureStyle;
  key: KeySource | undefined;
  vault: { mount: string; prefix: string } | undefined;
  origin: string;
}

export interface DkimRules {
  /** By domain, `*.domain` or `*`. */
  domains: Map<string, SignerRule>;
  extras: { rule: SignerRule; domain: string; isFallback: boolean }[];
}

function keyOf({ key, vault, style }: SignerRule, domain: string): KeySource {
  if (typeof key === 'object') return key;
  const name = `${domain}/${style.selector}`;
  if (vault === undefined) return key ?? `${KEY_FOLDER}/${name}.key`;
  return { vault_mount: vault.mount, vault_path: key ?? `${vault.prefix}/${name}`, vault_key: 'key' };
}

export function signerOf(rule: SignerRule, domain: string): DkimSigner {
  return { domain, style: rule.style, key: keyOf(rule, domain), origin: rule.origin };
}

/** The exact entry, or else the longest wildcard. */
function ruleFor({ domains }: DkimRules, domain: string): SignerRule | undefined {
  let rule = domains.get(domain);
  for (let dot = domain.indexOf('.'); rule === undefined && dot >= 0; dot = domain.indexOf('.', dot + 1)) {
    rule = domains.get(`*${domain.slice(dot)}`);
  }
  return rule ?? domains.get('*');
}

/** `fromDomain` is a host name, or undefined if the From header has none. */
export function signersFor(rules: DkimRules, fromDomain: string | undefined): DkimSigner[] {
  const own = fromDomain === undefined ? undefined : ruleFor(rules, fromDomain);
  const signers = own === undefined ? [] : [signerOf(own, fromDomain as string)];
  for (const { rule, domain, isFallback } of rules.extras) {
    if (own === undefined || !isFallback) signers.push(signerOf(rule, domain));
  }
  return signers;
}

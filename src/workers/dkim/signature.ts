/** Makes one DKIM-Signature header: RFC 6376, and RFC 8463 for Ed25519. */
import { createHash, sign } from 'node:crypto';
import type { KeyedSigner } from '../../shared/dkim/batch.js';
import type { Canonicalization, SignatureStyle } from '../../shared/dkim/signer.js';
import type { Field } from '../../shared/message/headers.js';

const LINE_WIDTH = 76;

/** The headers that a signature covers. */
export interface Coverage {
  /** For `h=`. */
  names: string[];
  /** Canonicalised, in that order. */
  text: string;
}

/** RFC 6376 §3.4.1 and §3.4.2, without the final CRLF. `trim` would also take bytes of UTF-8 for spaces. */
function canonicalField(raw: string, form: Canonicalization): string {
  if (form === 'Simple') return raw.endsWith('\r\n') ? raw.slice(0, -2) : raw;
  const line = raw.replaceAll('\r\n', '').replace(/[ \t]+/g, ' ');
  const colon = line.indexOf(':');
  return `${line.slice(0, colon).trimEnd().toLowerCase()}:${line.slice(colon + 1).replace(/^ | $/g, '')}`;
}

/** RFC 6376 §5.4.2: the instances of a header are signed from the bottom up. */
export function cover(fields: readonly Field[], style: SignatureStyle): Coverage {
  const instances = new Map<string, Field[]>(style.headers.map((name) => [name.toLowerCase(), []]));
  for (const field of fields) instances.get(field.name.toLowerCase())?.push(field);
  const coverage: Coverage = { names: [], text: '' };
  for (const [name, found] of instances) {
    for (const { raw } of found.reverse()) {
      coverage.names.push(name);
      coverage.text += `${canonicalField(raw, style.header_canonicalization)}\r\n`;
    }
    // A verifier would take a signature that is added later, or this very one, for the extra instance.
    if (style.over_sign && name !== 'dkim-signature') coverage.names.push(name);
  }
  return coverage;
}

function fold(pieces: readonly string[]): string {
  let text = 'DKIM-Signature:';
  let width = text.length;
  for (const piece of pieces) {
    const fits = width + piece.length <= LINE_WIDTH;
    text += fits ? piece : `\r\n\t${piece.trimStart()}`;
    width = (fits ? width : 1) + piece.length;
  }
  return text;
}

export function signatureHeader(signer: KeyedSigner, coverage: Coverage, bodyHash: string, nowMs: number): string {
  const { domain, style, key } = signer;
  const { names } = coverage;
  const seconds = Math.floor(nowMs / 1000);
  const tags = fold([
    ' v=1;',
    ` a=${style.algo}-sha256;`,
    ` c=${style.header_canonicalization.toLowerCase()}/${style.body_canonicalization.toLowerCase()};`,
    ` d=${domain};`,
    ` s=${style.selector};`,
    ` t=${seconds};`,
    ...(style.expiration === undefined ? [] : [` x=${seconds + Math.floor(style.expiration / 1000)};`]),
    ...names.map((name, index) => `${index === 0 ? ' h=' : ''}${name}${index === names.length - 1 ? ';' : ':'}`),
    ` bh=${bodyHash};`,
  ]);
  const unsigned = `${tags}\r\n\tb=`;
  const data = Buffer.from(coverage.text + canonicalField(unsigned, style.header_canonicalization), 'latin1');
  const signature =
    style.algo === 'rsa' ? sign('sha256', data, key) : sign(null, createHash('sha256').update(data).digest(), key);
  return `${unsigned}${signature.toString('base64').replace(/.{72}(?=.)/g, '$&\r\n\t')}\r\n`;
}

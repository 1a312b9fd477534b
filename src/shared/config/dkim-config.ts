/** The keys that describe one DKIM signature, in a DKIM file or in a policy. */
import { isHostName, normalizeDomain } from '../net/domain.js';
import { key, optionalKey } from './table.js';
import { duration, flag, headerName, list, oneOf, scalar } from './values.js';

// After RFC 6376 §5.4.1, with the two that RFC 8058 §4 needs for one-click unsubscription.
const USUAL_HEADERS = [
  ...['From', 'Sender', 'Reply-To', 'To', 'Cc', 'Subject', 'Date', 'Message-ID', 'In-Reply-To', 'References'],
  ...['MIME-Version', 'Content-Type', 'Content-Transfer-Encoding', 'Feedback-ID'],
  ...['List-Id', 'List-Unsubscribe', 'List-Unsubscribe-Post'],
];

/** A domain or a selector. Both become part of a DNS name, a header and the path of a key. */
export const dnsName = scalar((value) => {
  const name = normalizeDomain(value);
  if (!isHostName(name)) throw new Error(`"${value}" is not a DNS name`);
  return name;
});

// The selector keeps its case, because it is also the name of a file.
export const selector = scalar((value) => {
  if (!isHostName(value.toLowerCase()))
    throw new Error(`"${value}" is not a selector: use letters, digits and hyphens`);
  return value;
});

export const algorithm = scalar((value): 'rsa' | 'ed25519' => {
  if (/^(rsa|sha256|rsa[-_]sha256)$/i.test(value)) return 'rsa';
  if (/^ed25519([-_]sha256)?$/i.test(value)) return 'ed25519';
  throw new Error(`"${value}" is not sha256 (which means RSA) or ed25519`);
});

const canonicalization = oneOf('Relaxed', 'Simple');
const signedHeaders = list(headerName).refine(
  (names) => names.some((name) => name.toLowerCase() === 'from'),
  'every signature must cover From',
);

export const signatureKeys = {
  selector: optionalKey(selector, 'Required. The public key is at `SELECTOR._domainkey.DOMAIN`.'),
  headers: key(signedHeaders, USUAL_HEADERS, 'The headers to sign, where the message has them. `From` must be one.'),
  over_sign: key(flag, false, 'List each header once more than it occurs, so that none can be added later.'),
  header_canonicalization: key(canonicalization, 'Relaxed', '`Relaxed` or `Simple`.'),
  body_canonicalization: key(canonicalization, 'Relaxed', '`Relaxed` or `Simple`.'),
  expiration: optionalKey(
    duration.refine((ms) => ms >= 1000, 'must be at least a second'),
    'How long the signature is valid, counted from reception. Seconds, or a duration.',
  ),
};

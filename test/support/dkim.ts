/** Keys, awkward messages, and a verifier that follows RFC 6376 word for word and shares no code with the signer. */
import { createHash, generateKeyPairSync, type KeyObject, verify } from 'node:crypto';
import { times } from './mail.js';

const PAIRS = { rsa: generateKeyPairSync('rsa', { modulusLength: 2048 }), ed25519: generateKeyPairSync('ed25519') };
export const RSA_KEY: KeyObject = PAIRS.rsa.privateKey;
export const ED25519_KEY: KeyObject = PAIRS.ed25519.privateKey;
export const pem = (key: KeyObject): string => String(key.export({ type: 'pkcs8', format: 'pem' }));

export type Tags = Record<string, string>;

const relaxField = (field: string): string =>
  field
    .replace(/\r\n(?=[ \t])/g, '')
    .replace(/[ \t]+/g, ' ')
    .replace(/ \r\n$/, '\r\n')
    .replace(/^([^:]*?) ?: ?/, (_all, name) => `${name.toLowerCase()}:`);

export function bodyHash(body: string, form: string): string {
  let lines = body.split('\r\n');
  if (form === 'relaxed') lines = lines.map((line) => line.replace(/[ \t]+/g, ' ').replace(/ $/, ''));
  while (lines.at(-1) === '') lines.pop();
  if (form === 'simple' && lines.length === 0) lines.push('');
  return createHash('sha256')
    .update(lines.map((line) => `${line}\r\n`).join(''), 'latin1')
    .digest('base64');
}

/** The tags of each signature, from the top. Throws if one does not verify with the keys above. */
export function verifiedSignatures(data: Buffer): Tags[] {
  const text = data.toString('latin1');
  const end = text.includes('\r\n\r\n') ? text.indexOf('\r\n\r\n') + 2 : text.length;
  const fields = text.slice(0, end).split(/(?<=\r\n)(?![ \t])/);
  return fields
    .filter((field) => field.startsWith('DKIM-Signature:'))
    .map((own) => {
      const pairs = own.slice('DKIM-Signature:'.length).replace(/\s/g, '').split(';');
      const tags: Tags = Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/)));
      const [headerForm, bodyForm] = tags.c.split('/');
      if (tags.bh !== bodyHash(text.slice(end + 2), bodyForm)) throw new Error(`wrong body hash in ${own}`);
      const unused = [...fields];
      const covered = tags.h.split(':').flatMap((name) => {
        const at = unused.findLastIndex((field) => relaxField(field).startsWith(`${name}:`));
        return at < 0 ? [] : unused.splice(at, 1);
      });
      covered.push(own.replace(/(\sb=)[^;]*$/, '$1\r\n'));
      const canonical = covered.map((field) => (headerForm === 'relaxed' ? relaxField(field) : field));
      const signed = Buffer.from(canonical.join('').slice(0, -2), 'latin1');
      const signature = Buffer.from(tags.b, 'base64');
      const isValid =
        tags.a === 'rsa-sha256'
          ? verify('sha256', signed, PAIRS.rsa.publicKey, signature)
          : verify(null, createHash('sha256').update(signed).digest(), PAIRS.ed25519.publicKey, signature);
      if (!isValid) throw new Error(`wrong signature in ${own}`);
      return tags;
    });
}

/** A `signature` table for each algorithm and pair of canonicalisations. The selectors are `rsa` and `ed25519`. */
export function everyKindOfSignature(keyOf: (algo: string) => unknown): object {
  const forms = ['Relaxed', 'Simple'];
  const tables = times(8, (index) => {
    const algo = index < 4 ? 'rsa' : 'ed25519';
    const [header_canonicalization, body_canonicalization] = [forms[index & 1], forms[(index >> 1) & 1]];
    const keys = { algo, header_canonicalization, body_canonicalization, over_sign: index % 3 === 0 };
    return [`kind${index}`, { domain: 'app.test', selector: algo, filename: keyOf(algo), ...keys }];
  });
  return { base: { additional_signatures: tables.map(([name]) => name) }, signature: Object.fromEntries(tables) };
}

const FROM = 'From: News <news@app.test>\r\n';
const HEADERS = `${FROM}Subject: Test\r\n\r\n`;

export const AWKWARD_MESSAGES: Record<string, string> = {
  'an empty body': HEADERS,
  'no body at all': FROM,
  'only blank lines': `${HEADERS}\r\n \r\n\t\r\n\r\n`,
  'trailing blank lines': `${HEADERS}Hello.\r\n\r\n  \r\n\r\n`,
  'dot lines': `${HEADERS}.\r\n..\r\n.text\r\n.\r\n`,
  'mixed line ends': 'From: news@app.test\nSubject: One\r\n two\n\nbare LF \nbare CR\rCRLF\r\n\n\r\n',
  'runs of whitespace': `${FROM}SUBJECT:\t a \t b  \r\nTo:\r\n\r\n  a  b\t\tc \t\r\n - d (e) \r\n`,
  'long folded headers': `${FROM}To: ${times(80, (n) => `user${n}@example.test`).join(', \r\n\t ')}\r\nSubject: ${'x'.repeat(980)}\r\n\r\nHi\r\n`,
  'repeated headers': `Cc: a@example.test\r\n${FROM}Cc: b@example.test\r\n\r\nHi\r\n`,
  'UTF-8': 'From: Zoë <zoë@app.test>\r\nSubject: 日本語 voilà\r\n\r\nGrüße  à\r\n🙂 \r\n',
  'a body of 2 MB': HEADERS + `    <td>${'text '.repeat(12)}</td> \r\n`.repeat(27_000),
};

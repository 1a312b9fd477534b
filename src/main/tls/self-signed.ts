/** Node can check certificates but not make them, so this writes the DER of one (RFC 5280 §4.1). */
import { generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';

interface Pair {
  cert: Buffer;
  key: Buffer;
}

const TAG = {
  integer: 0x02,
  bits: 0x03,
  octets: 0x04,
  oid: 0x06,
  utf8: 0x0c,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30,
  set: 0x31,
  dnsName: 0x82,
  version: 0xa0,
  extensions: 0xa3,
};
const LONGEST_COMMON_NAME = 64;
const made = new Map<string, Pair>();

function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const size = body.length;
  if (size < 0x80) return Buffer.concat([Buffer.of(tag, size), body]);
  return Buffer.concat([size < 0x100 ? Buffer.of(tag, 0x81, size) : Buffer.of(tag, 0x82, size >> 8, size), body]);
}

const sequence = (...parts: Buffer[]): Buffer => der(TAG.sequence, ...parts);
const oid = (hex: string): Buffer => der(TAG.oid, Buffer.from(hex, 'hex'));

const ECDSA_WITH_SHA256 = sequence(oid('2a8648ce3d040302'));
const COMMON_NAME = oid('550403');
const SUBJECT_ALT_NAME = oid('551d11');
// The key lives only as long as the process, so the certificate needs no dates of its own (§4.1.2.5).
const ALWAYS = sequence(
  der(TAG.utcTime, Buffer.from('200101000000Z')),
  der(TAG.generalizedTime, Buffer.from('99991231235959Z')),
);

function makePair(hostname: string): Pair {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const commonName = der(TAG.utf8, Buffer.from(hostname.slice(0, LONGEST_COMMON_NAME)));
  const name = sequence(der(TAG.set, sequence(COMMON_NAME, commonName)));
  const altName = sequence(SUBJECT_ALT_NAME, der(TAG.octets, sequence(der(TAG.dnsName, Buffer.from(hostname)))));
  const claims = sequence(
    der(TAG.version, der(TAG.integer, Buffer.of(2))),
    der(TAG.integer, Buffer.of(1), randomBytes(15)),
    ECDSA_WITH_SHA256,
    name,
    ALWAYS,
    name,
    publicKey.export({ type: 'spki', format: 'der' }),
    der(TAG.extensions, sequence(altName)),
  );
  const signature = der(TAG.bits, Buffer.of(0), sign('sha256', claims, privateKey));
  return {
    cert: Buffer.from(new X509Certificate(sequence(claims, ECDSA_WITH_SHA256, signature)).toString()),
    key: Buffer.from(privateKey.export({ type: 'pkcs8', format: 'pem' })),
  };
}

/** The same for as long as the process runs. */
export function selfSignedKeys(hostname: string): Pair {
  const pair = made.get(hostname) ?? makePair(hostname);
  made.set(hostname, pair);
  return pair;
}

/** Just enough X.509 (RFC 5280) to issue test certificates without an openssl binary. */
import { createHash, generateKeyPairSync, type KeyObject, randomBytes, sign, X509Certificate } from 'node:crypto';

/** PEM, named as `node:tls` expects. */
export interface Credentials {
  cert: string;
  key: string;
}

function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const size = body.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
const oid = (hex: string) => der(0x06, Buffer.from(hex, 'hex'));
const extension = (id: Buffer, value: Buffer) => sequence(id, der(0x04, value));

const ECDSA_WITH_SHA256 = sequence(oid('2a8648ce3d040302'));
const COMMON_NAME = oid('550403');
const SUBJECT_ALT_NAME = oid('551d11');
const BASIC_CONSTRAINTS = oid('551d13');
const VERSION_3 = der(0xa0, der(0x02, Buffer.of(2)));
const IS_AUTHORITY = extension(BASIC_CONSTRAINTS, sequence(der(0x01, Buffer.of(0xff))));

function distinguishedName(name: string): Buffer {
  return sequence(der(0x31, sequence(COMMON_NAME, der(0x0c, Buffer.from(name)))));
}

function daysFromNow(days: number): Buffer {
  const digits = new Date(Date.now() + days * 86_400_000).toISOString().replace(/\D/g, '');
  return der(0x17, Buffer.from(`${digits.slice(2, 14)}Z`));
}

function certify(name: string, purpose: Buffer, issuer?: { name: string; key: KeyObject | string }): Credentials {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const signer = issuer ?? { name, key: privateKey };
  const claims = sequence(
    VERSION_3,
    der(0x02, Buffer.of(1), randomBytes(8)),
    ECDSA_WITH_SHA256,
    distinguishedName(signer.name),
    sequence(daysFromNow(-1), daysFromNow(1)),
    distinguishedName(name),
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(purpose)),
  );
  const signature = der(0x03, Buffer.of(0), sign('sha256', claims, signer.key));
  return {
    cert: new X509Certificate(sequence(claims, ECDSA_WITH_SHA256, signature)).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}

const servesHost = (host: string) => extension(SUBJECT_ALT_NAME, sequence(der(0x82, Buffer.from(host))));

const AUTHORITY_NAME = 'Shardpost test authority';
const authority = certify(AUTHORITY_NAME, IS_AUTHORITY);

/** Every server and client that the tests start trusts this authority. */
export const AUTHORITY_PEM = authority.cert;

export function trustedCertificate(host: string): Credentials {
  return certify(host, servesHost(host), { name: AUTHORITY_NAME, key: authority.key });
}

export function selfSignedCertificate(host: string): Credentials {
  return certify(host, servesHost(host));
}

export type Issuer = Credentials & { name: string };

/** An authority that nobody trusts unless a TLSA record names it. */
export function privateAuthority(name: string, parent?: Issuer): Issuer {
  return { name, ...certify(name, IS_AUTHORITY, parent) };
}

/** Signed by the first issuer, and presented together with all of them. */
export function issuedCertificate(host: string, ...issuers: Issuer[]): Credentials {
  const { cert, key } = certify(host, servesHost(host), issuers[0]);
  return { cert: cert + issuers.map((issuer) => issuer.cert).join(''), key };
}

/** A TLSA record for the first certificate in `cert`. `fields` are its usage, selector and matching type. */
export function tlsaFor({ cert }: Credentials, fields = '3 1 1') {
  const [usage, selector, matchingType] = fields.split(' ').map(Number);
  const { raw, publicKey } = new X509Certificate(cert);
  const selected = selector === 0 ? raw : publicKey.export({ type: 'spki', format: 'der' });
  const digest = matchingType === 2 ? 'sha512' : 'sha256';
  const certificate = matchingType === 0 ? selected : createHash(digest).update(selected).digest();
  return { usage, selector, matchingType, certificate };
}

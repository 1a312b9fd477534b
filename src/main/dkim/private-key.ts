import { createPrivateKey, type KeyObject, type PrivateKeyInput } from 'node:crypto';
import type { KeyedSigner } from '../../shared/dkim/batch.js';
import type { DkimSigner } from '../../shared/dkim/signer.js';
import type { Keys } from '../../shared/keys/key-reader.js';

// RFC 8301 §3.2.
const FEWEST_RSA_BITS = 1024;
// RFC 8410 §7: what goes before the 32 bytes of an Ed25519 key.
const ED25519_PKCS8_START = Buffer.from('302e020100300506032b657004220420', 'hex');

// The key reader gives the same buffer for as long as it keeps a key, so each is parsed once.
const parsedKeys = new WeakMap<Buffer, KeyObject>();

function parse(bytes: Buffer): KeyObject | undefined {
  const text = bytes.toString().trim();
  const decoded = Buffer.from(text, 'base64');
  const readings: PrivateKeyInput[] = [{ key: bytes, format: 'pem' }];
  for (const key of [bytes, decoded]) {
    readings.push({ key, format: 'der', type: 'pkcs8' }, { key, format: 'der', type: 'pkcs1' });
  }
  if (/^[A-Za-z\d+/]{43}=$/.test(text)) {
    readings.push({ key: Buffer.concat([ED25519_PKCS8_START, decoded]), format: 'der', type: 'pkcs8' });
  }
  for (const reading of readings) {
    try {
      return createPrivateKey(reading);
    } catch {
      // Only trying tells the formats apart.
    }
  }
  return undefined;
}

/** Throws an error that names the signer and the cause, and quotes nothing of the key. */
export async function withKey({ domain, style, key: source, origin }: DkimSigner, keys: Keys): Promise<KeyedSigner> {
  const setting = `${origin}: the key of ${style.selector}._domainkey.${domain}`;
  const bytes = await keys.read(source, setting);
  const key = parsedKeys.get(bytes) ?? parse(bytes);
  if (key === undefined) throw new Error(`${setting}: it is not an unencrypted private key in PEM or DER`);
  parsedKeys.set(bytes, key);
  if (key.asymmetricKeyType !== style.algo) {
    throw new Error(`${setting}: it is an ${key.asymmetricKeyType} key, but the signature is to be ${style.algo}`);
  }
  if ((key.asymmetricKeyDetails?.modulusLength ?? Infinity) < FEWEST_RSA_BITS) {
    throw new Error(`${setting}: it has fewer than ${FEWEST_RSA_BITS} bits`);
  }
  return { domain, style, key };
}

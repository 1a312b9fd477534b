/** scrypt hashes (RFC 7914) in the PHC string format: `$scrypt$ln=15,r=8,p=1$<salt>$<hash>`. */
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

interface Recipe {
  logCost: number;
  blockSize: number;
  parallelism: number;
  salt: Uint8Array;
}

export interface PasswordHash extends Recipe {
  digest: Uint8Array;
}

const USUAL_COST = { logCost: 15, blockSize: 8, parallelism: 1 };
const DIGEST_BYTES = 32;
const MOST_MEMORY_BYTES = 256 * 2 ** 20;
const FORMAT = /^\$scrypt\$ln=([1-9]\d?),r=([1-9]\d?),p=([1-8])\$([A-Za-z\d+/]{11,86})\$([A-Za-z\d+/]{22,86})$/;

/** No password matches it, and it takes as long as a real one to find that out. */
export const DECOY_HASH: PasswordHash = { ...USUAL_COST, salt: randomBytes(16), digest: randomBytes(DIGEST_BYTES) };

function derive(password: string, { logCost, blockSize, parallelism, salt }: Recipe, bytes: number): Promise<Buffer> {
  const options = { N: 2 ** logCost, r: blockSize, p: parallelism, maxmem: 2 * MOST_MEMORY_BYTES };
  return new Promise((resolve, reject) =>
    // Systems differ in how they compose accents (RFC 8265 §4.2).
    scrypt(password.normalize('NFC'), salt, bytes, options, (error, key) => (error ? reject(error) : resolve(key))),
  );
}

export async function hashPassword(password: string): Promise<string> {
  const recipe = { ...USUAL_COST, salt: randomBytes(16) };
  const parts = [recipe.salt, await derive(password, recipe, DIGEST_BYTES)];
  const encoded = parts.map((bytes) => bytes.toString('base64').replace(/=+$/, '')).join('$');
  return `$scrypt$ln=${recipe.logCost},r=${recipe.blockSize},p=${recipe.parallelism}$${encoded}`;
}

/** No complaint quotes the text, since it may be the password itself. */
export function parsePasswordHash(text: string): PasswordHash {
  const [, ln, r, p, salt, digest] = FORMAT.exec(text) ?? [];
  if (salt === undefined || digest === undefined) {
    throw new Error('this is not an scrypt hash; set the password with `shardpost passwd`');
  }
  const [logCost, blockSize] = [Number(ln), Number(r)];
  // RFC 7914 §2 bounds the cost by the block size.
  if (128 * blockSize * 2 ** logCost > MOST_MEMORY_BYTES || logCost >= 16 * blockSize) {
    throw new Error('the cost of this hash is too high');
  }
  const decode = (base64: string): Uint8Array => new Uint8Array(Buffer.from(base64, 'base64'));
  return { logCost, blockSize, parallelism: Number(p), salt: decode(salt), digest: decode(digest) };
}

export async function matchesHash(password: string, hash: PasswordHash): Promise<boolean> {
  return timingSafeEqual(await derive(password, hash, hash.digest.length), hash.digest);
}

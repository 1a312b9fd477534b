import { randomBytes, scryptSync } from 'node:crypto';
import { stringify } from 'smol-toml';
import type { Client } from './client.js';

export const base64 = (text: string) => Buffer.from(text).toString('base64');

/** A hash that is quick to check. */
function cheapHash(password: string): string {
  const salt = randomBytes(16);
  const parts = [salt, scryptSync(password, salt, 32, { N: 16 })].map((bytes) => bytes.toString('base64'));
  return `$scrypt$ln=4,r=8,p=1$${parts.join('$').replaceAll('=', '')}`;
}

export function usersFile(users: Record<string, { password: string; relay?: boolean; authz?: string[] }>): string {
  const hashed = Object.entries(users).map(([name, user]) => [name, { ...user, password: cheapHash(user.password) }]);
  return stringify({ user: Object.fromEntries(hashed) });
}

/** Reads the greeting, starts TLS without checking the certificate, and says EHLO again. */
export async function secured(client: Client): Promise<Client> {
  await (await client.greet()).command('STARTTLS');
  await client.secure({ rejectUnauthorized: false });
  await client.command('EHLO app.test');
  return client;
}

export function authPlain(authc: string, password: string, authz = ''): string {
  return `AUTH PLAIN ${base64(`${authz}\0${authc}\0${password}`)}`;
}

import { errorCode } from '../errors.js';
import type { VaultKey } from './key-source.js';

interface Secret {
  data?: { data?: Record<string, unknown> };
}

/** Reads one field of a secret in HashiCorp Vault's KV store, version 2. */
export async function readVaultKey(key: VaultKey, env: NodeJS.ProcessEnv, signal: AbortSignal): Promise<string> {
  const address = key.vault_address ?? env.VAULT_ADDR;
  const token = key.vault_token ?? env.VAULT_TOKEN;
  if (!address) throw new Error('neither vault_address nor VAULT_ADDR is set');
  if (!token) throw new Error('neither vault_token nor VAULT_TOKEN is set');

  const name = `Vault secret ${key.vault_mount}/${key.vault_path}`;
  const path = `${key.vault_mount}/data/${key.vault_path}`.split('/').filter(Boolean).map(encodeURIComponent);
  const url = `${address.replace(/\/+$/, '')}/v1/${path.join('/')}`;
  // The messages of these errors quote headers and bodies, so only their codes are passed on.
  const withoutSecrets = (error: Error): never => {
    throw new Error(`${name} could not be read: ${errorCode(error.cause) ?? error.name}`);
  };
  // A redirect would carry the token to another server.
  const reply = await fetch(url, { headers: { 'X-Vault-Token': token }, redirect: 'manual', signal }).catch(
    withoutSecrets,
  );
  if (!reply.ok) throw new Error(`${name} could not be read: status ${reply.status}`);
  const secret = (await reply.json().catch(withoutSecrets)) as Secret | null;
  const value = secret?.data?.data?.[key.vault_key];
  if (typeof value !== 'string') throw new Error(`${name} has no text field "${key.vault_key}"`);
  return value;
}

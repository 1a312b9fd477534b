import { errorCode } from '../errors.js';
import { parseJson } from '../json.js';
import { readAtMost } from '../net/read-body.js';
import type { VaultKey } from './key-source.js';

const LONGEST_ANSWER_BYTES = 2 ** 20;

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
  const body = await readAtMost(reply.body, LONGEST_ANSWER_BYTES).catch(withoutSecrets);
  if (body === undefined) throw new Error(`${name} is longer than ${LONGEST_ANSWER_BYTES} bytes`);
  let secret: Secret | null;
  try {
    secret = parseJson(new TextDecoder().decode(body)) as Secret | null;
  } catch (error) {
    return withoutSecrets(error as Error);
  }
  const value = secret?.data?.data?.[key.vault_key];
  if (typeof value !== 'string') throw new Error(`${name} has no text field "${key.vault_key}"`);
  return value;
}

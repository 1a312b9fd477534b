/** Where a password, certificate or key comes from. No complaint quotes a value, since it may be the secret. */
import { resolve } from 'node:path';
import { z } from 'zod';
import { table, validate } from '../config/table.js';
import { list, parsed, text } from '../config/values.js';

const inlineKey = table({ key_data: z.string('expected text') });
const vaultKey = table({
  vault_mount: text,
  vault_path: text,
  vault_key: text.prefault('key'),
  vault_address: text.optional(),
  vault_token: text.optional(),
});
const eventKey = table({ event_name: text, event_args: list(z.unknown()).prefault([]) });

export type VaultKey = z.output<typeof vaultKey>;
export type EventKey = z.output<typeof eventKey>;
/** A plain string is always the path of a file. */
export type KeySource = string | z.output<typeof inlineKey> | VaultKey | EventKey;

export type WrittenKeySource = string | z.input<typeof inlineKey | typeof vaultKey | typeof eventKey>;

export const keySource = parsed((input: WrittenKeySource): KeySource => {
  if (typeof input === 'string') return validate(text, input, '');
  const names = Object.keys(input ?? {});
  if (names.some((name) => name.startsWith('key'))) return validate(inlineKey, input, '');
  if (names.some((name) => name.startsWith('vault'))) return validate(vaultKey, input, '');
  if (names.some((name) => name.startsWith('event'))) return validate(eventKey, input, '');
  throw new Error('expected the path of a file, or a table with key_data, vault_mount and vault_path, or event_name');
});

/** A copy of `keys` in which those of `names` that are files have absolute paths. */
export function locateKeyFiles<Keys extends object>(keys: Keys, names: readonly string[], folder: string): Keys {
  const located = Object.entries(keys).map(([name, value]) => [
    name,
    typeof value === 'string' && names.includes(name) ? resolve(folder, value) : value,
  ]);
  return Object.fromEntries(located) as Keys;
}

/** An entry as Redis holds it. Settings travel as a file would have them, and are checked as a file's are. */
import { z } from 'zod';
import { type PathConfig, pathKeys, SECRET_PATH_KEYS } from '../../shared/config/path-config.js';
import { validate } from '../../shared/config/table.js';
import { written } from '../../shared/config/written.js';
import type { NewControl } from '../../shared/controls/controls.js';
import type { Rule } from '../../shared/shaping/rule.js';
import { entrySchemas } from '../controls/control-file.js';

const NOT_SENT = { id: true, expiresAtMs: true, isLocal: true } as const;

const sentEntry = z.discriminatedUnion('kind', [
  entrySchemas.suspensions.omit(NOT_SENT).extend({ kind: z.literal('suspensions') }),
  entrySchemas.readySuspensions.omit(NOT_SENT).extend({ kind: z.literal('readySuspensions') }),
  entrySchemas.bounces.omit(NOT_SENT).extend({ kind: z.literal('bounces') }),
  entrySchemas.overrides.omit(NOT_SENT).extend({ kind: z.literal('overrides') }),
]);

export function encodeControl({ expiresAtMs: _until, ...control }: NewControl): string {
  return JSON.stringify('key' in control ? { ...control, value: written(control.key, control.value) } : control);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('it is not JSON');
  }
}

/** Throws if it is not an entry that this node can obey. */
export function decodeControl(text: string, expiresAtMs: number, rules: readonly Rule[]): NewControl {
  const entry = validate(sentEntry, parseJson(text), '');
  if (entry.kind !== 'overrides') return { ...entry, expiresAtMs };
  if (!Object.hasOwn(pathKeys, entry.key)) throw new Error('it overrides a key that this version does not have');
  const key = entry.key as keyof PathConfig;
  if (!SECRET_PATH_KEYS.includes(key))
    return { ...entry, expiresAtMs, key, value: validate(pathKeys[key], entry.value, '', [key]) };
  // No secret is put in Redis, and nothing in Redis may name a file to read one from.
  const actions = rules.find(({ hash }) => hash === entry.rule?.hash)?.actions ?? [];
  const settings = actions.filter((action) => typeof action === 'object').filter((action) => action.key === key);
  const setting = settings.find(({ scope }) => scope === entry.scope);
  if (setting === undefined) throw new Error(`it sets ${key} by a rule that this node does not have`);
  return { ...entry, expiresAtMs, key, value: setting.value };
}

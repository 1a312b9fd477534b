/** Automation rules, as they are written and as they are kept. */
import type { z } from 'zod';
import { type PathConfig, pathKeys } from '../config/path-config.js';
import { configError, formatPath, key, layer, optionalKey, table, unknownKey, validate } from '../config/table.js';
import { type Threshold, trigger } from '../config/trigger.js';
import { choice, flag, list, oneOf, parsed, text, timeout } from '../config/values.js';
import type { RuleReference } from '../controls/controls.js';
import { digest } from './digest.js';
import { compilePattern } from './regex.js';

const plainAction = oneOf('Suspend', 'SuspendTenant', 'SuspendCampaign', 'Bounce', 'BounceTenant', 'BounceCampaign');

export type PlainAction = z.output<typeof plainAction>;

export interface Setting {
  scope: 'site' | 'domain';
  key: keyof PathConfig;
  value: unknown;
}

export type Action = PlainAction | Setting;

export interface Rule extends RuleReference {
  /** As written. */
  patterns: string[];
  regexes: RegExp[];
  actions: Action[];
  /** Without one, every match fires. */
  threshold: Threshold | undefined;
  durationMs: number;
  matchesInternal: boolean;
}

/** The block that a rule is written in. */
export interface RuleContext {
  file: string;
  blockPath: string[];
  /** What `SetConfig` covers there. */
  scope: Setting['scope'];
  locate(keys: Partial<PathConfig>): Partial<PathConfig>;
}

const pattern = parsed((written: string) => {
  if (typeof written !== 'string') throw new Error('expected a regex in quotes');
  return { written, regex: compilePattern(written) };
});
const required = parsed((value: unknown) => value);
const oneOrMore = <T extends z.ZodType>(item: T): ReturnType<typeof list<T>> =>
  list(item).refine((items) => items.length > 0, 'name at least one');

export const ruleKeys = {
  regex: oneOrMore(pattern).describe('One pattern or a list. Any may match, anywhere in the reply.'),
  action: oneOrMore(required).describe('One action or a list. All are carried out.'),
  duration: timeout.describe('The effect ends this long after the reply.'),
  trigger: optionalKey(trigger, '`"Immediate"`, the default, or `{ Threshold = "<count>/<period>" }`.'),
  match_internal: key(flag, false, 'Also test the responses that start `KumoMTA internal: `.'),
};

const ruleSchema = table(ruleKeys);
const assignment = table({ name: text, value: required }).optional();
const settingAction = choice(table({ SetConfig: assignment, SetDomainConfig: assignment })).refine(
  (action) => Object.keys(action).length === 1,
  'expected either SetConfig or SetDomainConfig',
);
const pathLayer = table(layer(pathKeys));

function readAction(data: unknown, path: PropertyKey[], { file, scope, locate }: RuleContext): Action {
  if (typeof data === 'string') return validate(plainAction, data, file, path);
  const { SetConfig, SetDomainConfig } = validate(settingAction, data, file, path);
  const { name, value } = SetConfig ?? (SetDomainConfig as NonNullable<typeof SetDomainConfig>);
  if (!Object.hasOwn(pathKeys, name)) throw configError(file, path, unknownKey(name, Object.keys(pathKeys)));
  const keys = locate(validate(pathLayer, { [name]: value }, file, path));
  const key = name as keyof PathConfig;
  return { scope: SetConfig === undefined ? 'domain' : scope, key, value: keys[key] };
}

export function readRule(data: unknown, index: number, context: RuleContext): Rule {
  const { file, blockPath } = context;
  const path = [...blockPath, 'automation', index];
  const written = validate(ruleSchema, data, file, path);
  const meaning = {
    patterns: written.regex.map((item) => item.written),
    actions: written.action.map((action, at) => readAction(action, [...path, 'action', at], context)),
    threshold: written.trigger,
    durationMs: written.duration,
    matchesInternal: written.match_internal,
  };
  const regexes = written.regex.map(({ regex }) => regex);
  return { ...meaning, regexes, hash: digest(meaning), file, block: formatPath(blockPath) };
}

/** Turns a rule that fires into the entries that its actions ask for. */
import type { NewControl, QueueCriteria } from '../../shared/controls/controls.js';
import type { QueueName } from '../../shared/message/queue-name.js';
import type { Action, PlainAction, Rule } from '../../shared/shaping/rule.js';
import type { Circumstances, Observation } from './observation.js';

export interface Occasion extends Circumstances, Pick<Observation, 'readyQueue' | 'site'> {
  /** The recipient's. */
  domain: string;
}

function criteriaFor(action: PlainAction, { tenant, domain, campaign }: QueueName): QueueCriteria | undefined {
  if (domain === '') return undefined;
  if (action === 'Bounce') return { domain };
  if (tenant === undefined) return undefined;
  return action.endsWith('Campaign') && campaign !== undefined ? { tenant, domain, campaign } : { tenant, domain };
}

function reasonFor({ patterns, hash }: Rule, criteria: QueueCriteria = {}): string {
  const regex = patterns.length === 1 ? patterns[0] : `(${patterns.join(',')})`;
  const terms = Object.entries(criteria).map(([name, value]) => ` ${name}=${value}`);
  return `automation rule: ${regex}${terms.join('')} (rule_hash=${hash})`;
}

function effectOf(rule: Rule, action: Action, occasion: Occasion): NewControl | undefined {
  const { hash, file, block } = rule;
  const common = { rule: { hash, file, block }, reason: reasonFor(rule), expiresAtMs: occasion.atMs + rule.durationMs };
  if (typeof action === 'object') {
    const target = occasion[action.scope];
    return target ? { kind: 'overrides', ...common, ...action, source: occasion.source, target } : undefined;
  }
  if (action === 'Suspend') {
    const name = occasion.readyQueue;
    return name === undefined ? undefined : { kind: 'readySuspensions', ...common, name };
  }
  const criteria = criteriaFor(action, occasion.queue);
  if (criteria === undefined) return undefined;
  const kind = action.startsWith('Bounce') ? 'bounces' : 'suspensions';
  return { kind, ...common, criteria, reason: reasonFor(rule, criteria) };
}

/** An action has no effect if the record lacks what it needs, such as a tenant. */
export function effectsOf(rule: Rule, occasion: Occasion): NewControl[] {
  return rule.actions.flatMap((action) => effectOf(rule, action, occasion) ?? []);
}

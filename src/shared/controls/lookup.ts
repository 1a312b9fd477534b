/** Finds the entries in force for a queue or path. Where several apply, the one that ends last is the answer. */

import { parseQueueName, type QueueName } from '../message/queue-name.js';
import { normalizeDomain } from '../net/domain.js';
import { isXferQueue } from '../xfer/queue.js';
import type { Bounce, Control, Controls, Override, QueueCriteria, ReadySuspension, Suspension } from './controls.js';

const ANY_DOMAIN = '';

/** Rules can make thousands of entries, so each list is grouped by a key the first time that it is searched. */
function indexedBy<T>(keyOf: (entry: T) => string): (entries: readonly T[], key: string) => readonly T[] {
  const indexes = new WeakMap<readonly T[], Map<string, T[]>>();
  return (entries, key) => {
    let index = indexes.get(entries);
    if (index === undefined) {
      index = new Map();
      for (const entry of entries) {
        const group = index.get(keyOf(entry));
        if (group === undefined) index.set(keyOf(entry), [entry]);
        else group.push(entry);
      }
      indexes.set(entries, index);
    }
    return index.get(key) ?? [];
  };
}

const withDomain = indexedBy<Suspension | Bounce>(({ criteria }) =>
  criteria.queue_names?.length ? ANY_DOMAIN : (criteria.domain ?? ANY_DOMAIN),
);
const withName = indexedBy<ReadySuspension>(({ name }) => name);
const withPlace = indexedBy<Override>(({ source, scope, target }) => `${source}\n${scope}\n${target}`);

function lastToEnd<T extends Control>(entries: readonly T[], nowMs: number): T | undefined {
  let last: T | undefined;
  for (const entry of entries) if (entry.expiresAtMs > (last?.expiresAtMs ?? nowMs)) last = entry;
  return last;
}

export function matchesQueue(criteria: QueueCriteria, name: string, parts: QueueName = parseQueueName(name)): boolean {
  if (criteria.queue_names?.length) return criteria.queue_names.includes(name);
  // A node that is being drained is often suspended as a whole, and that must not stop the drain.
  if (isXferQueue(name)) return false;
  const allows = (wanted: string | undefined, part: string | undefined): boolean =>
    wanted === undefined || wanted === part;
  return (
    allows(criteria.campaign, parts.campaign) &&
    allows(criteria.tenant, parts.tenant) &&
    allows(criteria.domain, normalizeDomain(parts.domain)) &&
    allows(criteria.routing_domain, parts.routingDomain && normalizeDomain(parts.routingDomain))
  );
}

function entryForQueue(entries: readonly Bounce[], queueName: string, nowMs: number): Bounce | undefined {
  if (entries.length === 0) return undefined;
  const parts = parseQueueName(queueName);
  const candidates = [...withDomain(entries, normalizeDomain(parts.domain)), ...withDomain(entries, ANY_DOMAIN)];
  return lastToEnd(
    candidates.filter(({ criteria }) => matchesQueue(criteria, queueName, parts)),
    nowMs,
  );
}

export function suspensionFor(controls: Controls, queueName: string, nowMs: number): Suspension | undefined {
  return entryForQueue(controls.suspensions, queueName, nowMs);
}

export function bounceFor(controls: Controls, queueName: string, nowMs: number): Bounce | undefined {
  return entryForQueue(controls.bounces, queueName, nowMs);
}

/** The name under which all of a source's ready queues are suspended. */
export function wholeSource(source: string): string {
  return `${source}->*`;
}

export function readySuspensionFor(controls: Controls, name: string, nowMs: number): ReadySuspension | undefined {
  const entries = controls.readySuspensions;
  return entries.length === 0 ? undefined : lastToEnd(withName(entries, name), nowMs);
}

export function overridesFor(
  { overrides }: Controls,
  { source, site, domain }: { source: string; site: string; domain: string },
  nowMs: number,
): Override[] {
  if (overrides.length === 0) return [];
  const placed = [`${source}\nsite\n${site}`, `${source}\ndomain\n${domain}`].flatMap((key) =>
    withPlace(overrides, key),
  );
  return placed.filter(({ expiresAtMs }) => expiresAtMs > nowMs);
}

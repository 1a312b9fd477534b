/** Which mail an action is about, and how much of it there is. */
import type { VNode } from 'preact';
import type { ReachView } from '../../../api/control-views.js';
import { request } from '../core/api.js';
import { counted, formatCount } from '../core/format.js';
import type { Polled } from '../core/poll.js';

const QUEUES_SHOWN = 4;
export const RECOUNT_MS = 3000;

export interface Scope {
  tenant?: string | null;
  campaign?: string | null;
  domain?: string | null;
  routing_domain?: string | null;
  queue_names?: string[];
}

/** Only the parts that select something. */
export function selectorsOf({ tenant, campaign, domain, routing_domain, queue_names }: Scope): Scope {
  if (queue_names?.length) return { queue_names };
  const parts = Object.entries({ tenant, campaign, domain, routing_domain });
  return Object.fromEntries(parts.filter(([, value]) => typeof value === 'string'));
}

export function describeScope(scope: Scope): string {
  const { queue_names: names, ...parts } = selectorsOf(scope);
  if (names) return names.length > 3 ? `${names[0]} and ${counted(names.length - 1, 'other')}` : names.join(', ');
  const described = Object.entries(parts).map(([key, value]) => `${key.replace('_', ' ')} ${value}`);
  return described.join(', ') || 'every queue';
}

/** A bounce's dry run takes every selector, so it counts for all the actions. */
export async function countReach(scope: Scope): Promise<ReachView> {
  const body = { ...selectorsOf(scope), reason: 'a count for the console', dry_run: true };
  return (await request('bounce', { method: 'POST', body })).json();
}

export function Reach({ from: { data, error, isCurrent } }: { from: Polled<ReachView | null> }): VNode | null {
  if (error) {
    return (
      <p class="problem" role="alert">
        The mail could not be counted: {error.message}
      </p>
    );
  }
  if (!isCurrent) return <p class="reach muted">Counting…</p>;
  if (!data) return null;
  const listed = data.total_queues > 1 ? data.queues.slice(0, QUEUES_SHOWN) : [];
  return (
    <div class="reach">
      <p>
        <strong>{counted(data.total_messages, 'message')}</strong> in {counted(data.total_queues, 'queue')}
      </p>
      <ul>
        {listed.map(({ name, count }) => (
          <li key={name}>
            <span>{name}</span>
            <span>{formatCount(count)}</span>
          </li>
        ))}
        {data.total_queues > QUEUES_SHOWN && <li>and {formatCount(data.total_queues - QUEUES_SHOWN)} more</li>}
      </ul>
    </div>
  );
}

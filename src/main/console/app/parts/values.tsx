/** How causes, times and queue names look, wherever they appear. */
import type { VNode } from 'preact';
import type { Cause } from '../../../../shared/message/setback.js';
import { formatDuration } from '../core/format.js';
import { linkTo } from '../core/place.js';
import { secondsUntil } from '../core/server.js';

export type Tone = 'good' | 'calm' | 'warn' | 'bad' | 'held';

export const CAUSES: Readonly<Record<Cause, { label: string; tone: Tone }>> = {
  none: { label: 'Moving', tone: 'good' },
  backoff: { label: 'Backing off', tone: 'warn' },
  schedule: { label: 'Scheduled', tone: 'calm' },
  suspension: { label: 'Suspended', tone: 'held' },
  bounce: { label: 'Bouncing', tone: 'bad' },
  rate_limit: { label: 'Rate limit', tone: 'calm' },
  connection_limit: { label: 'Connection limit', tone: 'calm' },
  dns: { label: 'DNS failure', tone: 'bad' },
  tls: { label: 'TLS failure', tone: 'bad' },
  unreachable: { label: 'Unreachable', tone: 'bad' },
  no_source: { label: 'No source', tone: 'bad' },
  policy: { label: 'Policy fault', tone: 'bad' },
  unknown: { label: 'Unknown', tone: 'warn' },
  storage: { label: 'Storage fault', tone: 'bad' },
};

export function Badge({ label, tone }: { label: string; tone: Tone }): VNode {
  return <span class={`badge ${tone}`}>{label}</span>;
}

export function CauseBadge({ cause }: { cause: Cause }): VNode {
  return <Badge {...CAUSES[cause]} />;
}

export function Nothing(): VNode {
  return <span class="faint">–</span>;
}

/** With `isAwaited`, a time that has passed reads as `now`. */
export function When({ at, isAwaited }: { at: string | null; isAwaited?: boolean }): VNode {
  if (at === null) return <Nothing />;
  const seconds = secondsUntil(at);
  let text = seconds > -1 ? 'just now' : `${formatDuration(-seconds)} ago`;
  if (isAwaited) text = 'now';
  if (seconds >= 1) text = `in ${formatDuration(seconds)}`;
  return (
    <time dateTime={at} title={new Date(at).toString()}>
      {text}
    </time>
  );
}

export function QueueLink({ name }: { name: string }): VNode {
  return (
    <a class="name" href={linkTo('queue', { name })}>
      {name}
    </a>
  );
}

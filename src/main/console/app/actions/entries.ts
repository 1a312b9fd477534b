/** Suspensions, bounces and overrides, in one shape. */
import type { BounceView, OverrideView, ReadySuspensionView, SuspensionView } from '../../../api/control-views.js';
import { get } from '../core/api.js';
import { counted, formatValue } from '../core/format.js';
import { describeScope, type Scope } from './reach.js';

export const ROUTES = {
  suspend: 'suspend',
  'suspend-ready-q': 'suspend-ready-q',
  bounce: 'bounce',
  override: 'overrides',
} as const;

export type EntryKind = keyof typeof ROUTES;

export interface Entry extends Pick<SuspensionView, 'id' | 'reason' | 'expires' | 'rule'> {
  kind: EntryKind;
  target: string;
  detail?: string;
  /** Only if it selects scheduled queues. */
  scope?: Scope;
}

export async function loadEntries(kind: EntryKind): Promise<Entry[]> {
  const route = ROUTES[kind];
  switch (kind) {
    case 'suspend':
      return (await get<SuspensionView[]>(route)).map((view) => ({
        ...view,
        kind,
        target: describeScope(view),
        scope: view,
      }));
    case 'suspend-ready-q':
      return (await get<ReadySuspensionView[]>(route)).map((view) => ({
        ...view,
        kind,
        target: view.name,
        detail: 'A ready queue',
      }));
    case 'bounce':
      return (await get<BounceView[]>(route)).map((view) => ({
        ...view,
        kind,
        target: describeScope(view),
        detail: `${counted(view.total_bounced, 'message')} bounced`,
        scope: view,
      }));
    case 'override':
      return (await get<OverrideView[]>(route)).map(({ scope, ...view }) => ({
        ...view,
        kind,
        target: `${scope} ${view.target}`,
        detail: `${view.key} = ${formatValue(view.value)}, for source ${view.source}`,
      }));
  }
}

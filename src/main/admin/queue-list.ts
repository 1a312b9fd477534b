/** Searches, sorts and groups a census. Each result is kept with its census, so that paging and polling cost little. */
import { parseQueueName } from '../../shared/message/queue-name.js';
import type { Cause } from '../../shared/message/setback.js';
import type { GroupList, QueueList } from '../api/queue-views.js';
import type { QueueCensus, QueueRow } from './census.js';
import { timeOf } from './written.js';

const RESULTS_KEPT = 8;

export type Part = 'tenant' | 'campaign' | 'provider';

export interface Paging {
  search?: string | undefined;
  sort: 'name' | 'count' | 'queues' | 'ready' | 'due' | 'cause' | 'provider';
  order?: 'asc' | 'desc' | undefined;
  offset: number;
  limit: number;
}

/** An empty part means that the queue has none. */
export type QueueFilter = { [Name in Part]?: string | undefined } & { cause?: Cause | undefined };

interface Line {
  name: string;
  count: number;
  ready: number;
  cause: Cause;
  dueAtMs: number | undefined;
  queues?: number;
  provider?: string | undefined;
}

interface Selection<T> {
  lines: T[];
  messages: number;
}

const SORT_KEYS: Record<Paging['sort'], (line: Line) => string | number> = {
  name: ({ name }) => name,
  count: ({ count }) => count,
  queues: ({ queues = 1 }) => queues,
  ready: ({ ready }) => ready,
  due: ({ dueAtMs = Infinity }) => dueAtMs,
  cause: ({ cause }) => cause,
  provider: ({ provider = '' }) => provider,
};

const results = new WeakMap<QueueCensus, Map<string, Selection<Line>>>();

function partOf(row: QueueRow, part: Part): string {
  return (part === 'provider' ? row.provider : parseQueueName(row.name)[part]) ?? '';
}

function select<T extends Line>(census: QueueCensus, paging: Paging, make: () => readonly T[]): Selection<T> {
  const kept = results.get(census) ?? new Map<string, Selection<Line>>();
  results.set(census, kept);
  const question = JSON.stringify({ ...paging, offset: 0, limit: 0 });
  if (!kept.has(question)) {
    const { sort, order = ['count', 'queues', 'ready'].includes(sort) ? 'desc' : 'asc' } = paging;
    const search = paging.search?.trim().toLowerCase() ?? '';
    const isFound = ({ name, provider }: Line): boolean =>
      name.toLowerCase().includes(search) || provider?.toLowerCase().includes(search) === true;
    const [keyOf, after] = [SORT_KEYS[sort], order === 'asc' ? 1 : -1];
    const lines = make().filter((line) => search === '' || isFound(line));
    lines.sort((a, b) => (keyOf(a) === keyOf(b) ? 0 : keyOf(a) > keyOf(b) ? after : -after));
    if (kept.size >= RESULTS_KEPT) kept.clear();
    kept.set(question, { lines, messages: lines.reduce((sum, { count }) => sum + count, 0) });
  }
  return kept.get(question) as Selection<T>;
}

export function listQueues(census: QueueCensus, query: Paging & QueueFilter): QueueList {
  const parts = (['tenant', 'campaign', 'provider'] as const).filter((part) => query[part] !== undefined);
  const { lines, messages } = select(census, query, () =>
    census.rows.filter(
      (row) => (query.cause ?? row.cause) === row.cause && parts.every((part) => partOf(row, part) === query[part]),
    ),
  );
  const queues = lines.slice(query.offset, query.offset + query.limit).map((row) => {
    const { name, provider = null, shard, count, ready, cause } = row;
    const { domain, tenant = null, campaign = null } = parseQueueName(name);
    return { name, domain, tenant, campaign, provider, shard, count, ready, cause, due: timeOf(row.dueAtMs) };
  });
  return { as_of: timeOf(census.takenAtMs), total_queues: lines.length, total_messages: messages, queues };
}

type Group = Line & { queues: number; byCause: Partial<Record<Cause, number>> };

function group(rows: readonly QueueRow[], by: Part): Group[] {
  const groups = new Map<string, Group>();
  for (const row of rows) {
    const { count, cause, dueAtMs } = row;
    const name = partOf(row, by);
    const sum = groups.get(name) ?? { name, queues: 0, count: 0, ready: 0, cause, dueAtMs, byCause: {} };
    groups.set(name, sum);
    sum.queues++;
    sum.count += count;
    sum.ready += row.ready;
    if (dueAtMs !== undefined) sum.dueAtMs = Math.min(sum.dueAtMs ?? dueAtMs, dueAtMs);
    const held = (sum.byCause[cause] ?? 0) + count;
    sum.byCause[cause] = held;
    if (held > (sum.byCause[sum.cause] ?? 0)) sum.cause = cause;
  }
  return [...groups.values()];
}

export function listGroups(census: QueueCensus, query: Paging & { by: Part }): GroupList {
  const { lines, messages } = select(census, query, () => group(census.rows, query.by));
  const groups = lines
    .slice(query.offset, query.offset + query.limit)
    .map(({ name, queues, count, ready, cause, dueAtMs }) => ({
      name: name || null,
      queues,
      count,
      ready,
      cause,
      due: timeOf(dueAtMs),
    }));
  return { as_of: timeOf(census.takenAtMs), total_groups: lines.length, total_messages: messages, groups };
}

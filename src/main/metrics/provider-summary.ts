import { parseQueueName } from '../../shared/message/queue-name.js';
import type { Census, EgressCensus, QueueCensus } from '../admin/census.js';
import { type Lazy, lazyRows } from './json-stream.js';
import { entryOf, forEachPaced, largestFirst, oncePer } from './paced.js';
import { UNKNOWN } from './queue-families.js';
import type { ProviderSummary } from './summary-views.js';

const MOST_DOMAINS = 20;

type Row = ProviderSummary['providers'][number];

interface Group {
  row: Row;
  queuedByDomain?: Map<string, number>;
}

async function rowsOf(queues: QueueCensus, egress: EgressCensus, isByPool: boolean): Promise<Row[]> {
  const groups = new Map<string, Group>();
  const groupOf = (provider: string, pool: string): Group =>
    entryOf(groups, isByPool ? JSON.stringify([provider, pool]) : provider, () => ({
      row: {
        provider,
        pool: isByPool ? pool : null,
        delivered: 0,
        deferred: 0,
        failed: 0,
        connections: 0,
        queued: 0,
        domain_count: 0,
        domains: [],
      },
    }));
  await forEachPaced(egress.providers, ({ provider, pool, delivered, deferred, failed }) => {
    const { row } = groupOf(provider, pool);
    row.delivered += delivered;
    row.deferred += deferred;
    row.failed += failed;
  });
  await forEachPaced(egress.readyQueues, ({ provider, pool, connections }) => {
    groupOf(provider, pool).row.connections += connections;
  });
  await forEachPaced(queues.rows, ({ name, count, provider = UNKNOWN, pool = UNKNOWN }) => {
    const group = groupOf(provider, pool);
    const { domain } = parseQueueName(name);
    group.row.queued += count;
    group.queuedByDomain ??= new Map();
    group.queuedByDomain.set(domain, (group.queuedByDomain.get(domain) ?? 0) + count);
  });
  const rows: Row[] = [];
  const crowded: [Row, Map<string, number>][] = [];
  await forEachPaced(groups.values(), ({ row, queuedByDomain }) => {
    rows.push(row);
    if (queuedByDomain === undefined) return;
    row.domain_count = queuedByDomain.size;
    if (queuedByDomain.size > MOST_DOMAINS) crowded.push([row, queuedByDomain]);
    else row.domains = [...queuedByDomain].sort((a, b) => b[1] - a[1]).map(([domain]) => domain);
  });
  for (const [row, queuedByDomain] of crowded)
    row.domains = (await largestFirst(queuedByDomain, ([, count]) => count, MOST_DOMAINS)).map(([domain]) => domain);
  return largestFirst(rows, ({ delivered, deferred, failed, queued }) => delivered + deferred + failed + queued);
}

function oncePerPair(isByPool: boolean): (queues: QueueCensus) => (egress: EgressCensus) => Promise<Row[]> {
  return oncePer((queues) => oncePer((egress) => rowsOf(queues, egress, isByPool)));
}

const byProvider = oncePerPair(false);
const byPool = oncePerPair(true);

export async function summarizeProviders(
  census: Census,
  { limit = Infinity, by_pool: isByPool }: { limit?: number | undefined; by_pool: boolean },
): Promise<Lazy<ProviderSummary>> {
  const [queues, egress] = await Promise.all([census.queues(), census.egress()]);
  const rows = await (isByPool ? byPool : byProvider)(queues)(egress);
  return {
    as_of: new Date(queues.takenAtMs).toISOString(),
    total_providers: rows.length,
    providers: lazyRows(rows, limit, (row) => row),
  };
}

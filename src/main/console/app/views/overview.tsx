import type { VNode } from 'preact';
import type { QueueList } from '../../../api/queue-views.js';
import type { Overview } from '../../../metrics/overview-view.js';
import { get } from '../core/api.js';
import { counted, formatCount, formatDuration } from '../core/format.js';
import { linkTo, type Params } from '../core/place.js';
import { type Polled, usePoll } from '../core/poll.js';
import { secondsUntil } from '../core/server.js';
import { Card, Empty, Fact, Loaded, PageHead, Segments } from '../parts/layout.js';
import { type Column, Table } from '../parts/table.js';
import { Badge, CauseBadge, QueueLink, When } from '../parts/values.js';
import { FlowChart } from './flow-chart.js';

type Shard = Overview['shards'][number];
type Failure = Overview['failures'][number];

const RANGES_IN_MINUTES = [1, 5, 15];
const TRAFFIC = ['accepted', 'delivered'] as const;
const SETBACKS = ['deferred', 'bounced'] as const;
const OUTCOMES = {
  TransientFailure: { label: 'Deferred', tone: 'warn' },
  Bounce: { label: 'Bounced', tone: 'bad' },
  Expiration: { label: 'Expired', tone: 'held' },
} as const;

const QUEUE_COLUMNS: Column<QueueList['queues'][number]>[] = [
  { title: 'Queue', kind: 'main', cell: ({ name }) => <QueueLink name={name} /> },
  { title: 'State', kind: 'bare', cell: ({ cause }) => <CauseBadge cause={cause} /> },
  { title: 'Messages', kind: 'number', cell: ({ count }) => formatCount(count) },
];

const SHARD_COLUMNS: Column<Shard>[] = [
  {
    title: 'Shard',
    cell: ({ index, restarts }) => (
      <>
        {index} {restarts > 0 && <Badge tone="bad" label={counted(restarts, 'restart')} />}
      </>
    ),
  },
  {
    title: 'Load',
    cell: ({ index, load }) => (
      <span class="load">
        <progress value={load} aria-label={`Load of shard ${index}`} />
        {Math.round(load * 100)}%
      </span>
    ),
  },
  { title: 'Queues', kind: 'number', cell: ({ queues }) => formatCount(queues) },
  { title: 'Queued', kind: 'number', cell: ({ queued }) => formatCount(queued) },
  { title: 'Ready', kind: 'number', cell: ({ ready }) => formatCount(ready) },
  { title: 'Conns', kind: 'number', cell: ({ connections }) => formatCount(connections) },
  { title: 'Delivered', kind: 'number', cell: ({ delivered }) => formatCount(delivered) },
];

const FAILURE_COLUMNS: Column<Failure>[] = [
  {
    title: 'Latest reply',
    kind: 'main',
    cell: ({ reply, queue }) => (
      <>
        <code>{reply}</code>
        <small>
          For <a href={linkTo('queue', { name: queue })}>{queue}</a>
        </small>
      </>
    ),
  },
  { title: 'Outcome', kind: 'bare', cell: ({ type }) => <Badge {...OUTCOMES[type]} /> },
  { title: 'Class', cell: ({ classification }) => classification },
  { title: 'Count', kind: 'number', cell: ({ count }) => formatCount(count) },
  { title: 'Seen', kind: 'number', cell: ({ at }) => <When at={at} /> },
];

function LargestQueues(): VNode {
  const list = usePoll('', 2000, () => get<QueueList>('queues', { sort: 'count', order: 'desc', limit: '5' }));
  return (
    <Card title="Largest queues" aside={<a href={linkTo('queues')}>All queues</a>}>
      <Loaded from={list}>
        {({ queues }) =>
          queues.length > 0 ? (
            <Table columns={QUEUE_COLUMNS} rows={queues} keyOf={({ name }) => name} />
          ) : (
            <Empty title="No mail is waiting" />
          )
        }
      </Loaded>
    </Card>
  );
}

function Figures({ overview, seconds }: { overview: Overview; seconds: number }): VNode {
  const { queued, queue_count, connections, oldest_due_seconds, shards, failures } = overview;
  return (
    <>
      <dl class="card stats">
        <Fact title="Messages queued">{formatCount(queued)}</Fact>
        <Fact title="Queues">{formatCount(queue_count)}</Fact>
        <Fact title="Outbound connections">{formatCount(connections)}</Fact>
        <Fact title="Longest overdue">{formatDuration(oldest_due_seconds)}</Fact>
      </dl>
      <div class="pair">
        <FlowChart flows={TRAFFIC} overview={overview} seconds={seconds} />
        <FlowChart flows={SETBACKS} overview={overview} seconds={seconds} />
        <LargestQueues />
        <Card title="Shard balance">
          <Table columns={SHARD_COLUMNS} rows={shards} keyOf={({ index }) => index} />
        </Card>
      </div>
      <Card title="Top failure reasons">
        {failures.length > 0 ? (
          <Table columns={FAILURE_COLUMNS} rows={failures} keyOf={(_, index) => index} />
        ) : (
          <Empty icon="check" title="No mail has been deferred or bounced" />
        )}
      </Card>
    </>
  );
}

export function OverviewPage({ overview, params }: { overview: Polled<Overview>; params: Params }): VNode {
  const minutes = RANGES_IN_MINUTES.find((range) => `${range}` === params.minutes) ?? 1;
  const { data } = overview;
  const choices = RANGES_IN_MINUTES.map((range) => ({
    label: `${range} min`,
    href: linkTo('', { minutes: `${range}` }),
    isCurrent: range === minutes,
  }));
  return (
    <>
      <PageHead
        title="Overview"
        note={data && `${data.hostname}, up for ${formatDuration(-secondsUntil(data.started))}`}
      >
        <Segments label="Time range" choices={choices} />
      </PageHead>
      <Loaded from={overview}>{(data) => <Figures overview={data} seconds={minutes * 60} />}</Loaded>
    </>
  );
}

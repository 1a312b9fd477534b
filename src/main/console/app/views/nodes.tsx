import type { VNode } from 'preact';
import type { NodeList, NodeView } from '../../../cluster/node-view.js';
import { get } from '../core/api.js';
import { counted, formatCount, formatRate } from '../core/format.js';
import { usePoll } from '../core/poll.js';
import { Empty, Loaded, PageHead } from '../parts/layout.js';
import { type Column, Table } from '../parts/table.js';
import { Badge, Nothing, When } from '../parts/values.js';

const STATES = {
  live: { label: 'Live', tone: 'good' },
  silent: { label: 'Silent', tone: 'bad' },
  unknown: { label: 'Unknown', tone: 'warn' },
} as const;
const TWIN = { label: 'Duplicate id', tone: 'bad' } as const;

function rateColumn(title: string, flow: keyof NodeView['rates']): Column<NodeView> {
  return {
    title,
    kind: 'number',
    cell: ({ state, rates }) => (state === 'live' ? formatRate(rates[flow]) : <Nothing />),
  };
}

const COLUMNS: Column<NodeView>[] = [
  {
    title: 'Node',
    kind: 'main',
    cell: ({ hostname, node_id: id, is_self: isSelf }) => (
      <>
        <span class="name">{hostname}</span>
        <small title={id}>
          {id.slice(0, 8)}
          {isSelf && ' · this node'}
        </small>
      </>
    ),
  },
  { title: 'State', kind: 'bare', cell: (node) => <Badge {...(node.has_twin ? TWIN : STATES[node.state])} /> },
  { title: 'Queued', kind: 'number', cell: ({ queued }) => formatCount(queued) },
  { title: 'Connections', kind: 'number', cell: ({ connections }) => formatCount(connections) },
  rateColumn('Accepted/s', 'accepted'),
  rateColumn('Delivered/s', 'delivered'),
  rateColumn('Deferred/s', 'deferred'),
  rateColumn('Bounced/s', 'bounced'),
  { title: 'Seen', kind: 'number', cell: (node) => (node.state === 'live' ? 'now' : <When at={node.last_seen} />) },
];

function summarize({ redis, problem, counted: count, nodes }: NodeList): string {
  if (redis === 'off') return 'The servers that share limits and controls';
  if (redis === 'away') return `Redis is away (${problem}). This node keeps to 1/${count} of each shared limit.`;
  const queued = nodes.reduce((sum, node) => sum + node.queued, 0);
  return `${counted(nodes.length, 'node')} with ${counted(queued, 'message')} queued`;
}

function Members({ redis, nodes }: NodeList): VNode {
  if (redis !== 'off') return <Table columns={COLUMNS} rows={nodes} keyOf={(node) => node.node_id + node.started} />;
  return (
    <Empty title="This node is alone">
      <p>
        Set <code>redis</code> under <code>[cluster]</code> on each node, and they share their limits and controls.
      </p>
    </Empty>
  );
}

export function NodesPage(): VNode {
  const list = usePoll('', 2000, () => get<NodeList>('nodes'));
  return (
    <>
      <PageHead title="Nodes" note={list.data && summarize(list.data)} />
      <section class="card" aria-label="Nodes">
        <Loaded from={list}>{(data) => <Members {...data} />}</Loaded>
      </section>
    </>
  );
}

import type { VNode } from 'preact';
import type { MessageView, ScheduledQueueView } from '../../../api/queue-views.js';
import { find, get } from '../core/api.js';
import { formatCount, formatSize, formatValue } from '../core/format.js';
import { linkTo } from '../core/place.js';
import { usePoll } from '../core/poll.js';
import { Card, Empty, Fact, Loaded } from '../parts/layout.js';
import { type Column, Table } from '../parts/table.js';
import { Nothing, QueueLink, When } from '../parts/values.js';

const SAMPLE_SIZE = 10;
const REFRESH_MS = 3000;

const recipientsOf = ({ recipient }: MessageView['message']): string => [recipient].flat().join(', ');

const COLUMNS: Column<MessageView>[] = [
  {
    title: 'Recipient',
    kind: 'main',
    cell: ({ id, message }) => (
      <a class="name" href={linkTo('lookup', { subject: id })}>
        {recipientsOf(message)}
      </a>
    ),
  },
  { title: 'Sender', kind: 'long', cell: ({ message }) => message.sender || '<>' },
  { title: 'Size', kind: 'number', cell: ({ message }) => formatSize(message.size) },
  { title: 'Attempts', kind: 'number', cell: ({ message }) => message.num_attempts },
  { title: 'Accepted', kind: 'number', cell: ({ message }) => <When at={message.created} /> },
  { title: 'Due', kind: 'number', cell: ({ message }) => <When at={message.due} isAwaited /> },
];

export function MessageSample({ queue }: { queue: string }): VNode {
  const params = { queue_name: queue, limit: `${SAMPLE_SIZE}` };
  const sample = usePoll(queue, REFRESH_MS, () => find<ScheduledQueueView>('inspect-sched-q', params));
  const { messages = [], num_scheduled: scheduled = 0 } = sample.data ?? {};
  const share = scheduled > messages.length && `${messages.length} of ${formatCount(scheduled)}`;
  return (
    <Card title="A sample of its messages" aside={<span class="muted">{share}</span>}>
      <Loaded from={sample}>
        {() =>
          messages.length > 0 ? (
            <Table columns={COLUMNS} rows={messages} keyOf={({ id }) => id} />
          ) : (
            <Empty title="All its mail is ready or in flight" />
          )
        }
      </Loaded>
    </Card>
  );
}

function Pairs({ of }: { of: Record<string, unknown> }): VNode {
  const lines = Object.entries(of).map(([key, value]) => `${key} = ${formatValue(value)}`);
  return lines.length > 0 ? <code class="quote">{lines.join('\n')}</code> : <Nothing />;
}

function Envelope({ message }: Pick<MessageView, 'message'>): VNode {
  return (
    <dl class="facts">
      <Fact title="Sender">{message.sender || '<>'}</Fact>
      <Fact title="Recipient">{recipientsOf(message)}</Fact>
      <Fact title="Queue">
        <QueueLink name={message.queue} />
      </Fact>
      <Fact title="Size">{formatSize(message.size)}</Fact>
      <Fact title="Attempts">{message.num_attempts}</Fact>
      {message.scheduling && (
        <Fact title="Scheduling">
          <Pairs of={message.scheduling} />
        </Fact>
      )}
      <Fact title="Meta">
        <Pairs of={message.meta} />
      </Fact>
    </dl>
  );
}

export function MessageCard({ id }: { id: string }): VNode {
  const found = usePoll(id, REFRESH_MS, () => get<MessageView>('inspect-message', { id }));
  return (
    <Card title="The message">
      <Loaded from={found}>{({ message }) => <Envelope message={message} />}</Loaded>
    </Card>
  );
}

/** The pages about one thing: a queue, or whatever was looked up. */
import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import type { Explanation } from '../../../api/queue-views.js';
import { ActionButtons } from '../actions/action-dialog.js';
import { find } from '../core/api.js';
import { counted } from '../core/format.js';
import { linkTo } from '../core/place.js';
import { usePoll } from '../core/poll.js';
import { Empty, Loaded, PageHead } from '../parts/layout.js';
import { ExplanationCard } from './explanation.js';
import { MessageCard, MessageSample } from './messages.js';

const REFRESH_MS = 1000;

function Gone({ subject, heldMail }: { subject: string; heldMail: boolean }): VNode {
  return (
    <div class="card">
      {heldMail ? (
        <Empty icon="check" title="Drained">
          <p>No mail waits here any more. The log says what became of it.</p>
          <a href={linkTo('queues')}>Back to the queues</a>
        </Empty>
      ) : (
        <Empty title="No mail waits here">
          <p>No waiting mail has this queue name, domain or id. Mail that has left is in the log.</p>
          <a href={linkTo('queues', { search: subject })}>Search for queues with a similar name</a>
        </Empty>
      )}
    </div>
  );
}

function Domain({ of }: { of: Explanation }): VNode {
  return (
    <>
      {of.queues.map((queue) => (
        <ExplanationCard key={queue.queue} of={queue} showsQueue />
      ))}
      {of.total_queues > of.queues.length && (
        <p class="muted">
          These are the {of.queues.length} largest. <a href={linkTo('queues', { search: of.subject })}>See them all</a>
        </p>
      )}
    </>
  );
}

/** `isQueue` settles a name such as `example.com`, which may be both one queue and the domain of many. */
export function SubjectPage({ subject, isQueue }: { subject: string; isQueue: boolean }): VNode {
  const polled = usePoll(subject, REFRESH_MS, () => find<Explanation>('explain', { subject }));
  const { queues = [], total_queues = 0, total_waiting = 0 } = polled.data ?? {};
  const message = queues.find(({ message_id }) => message_id !== null);
  const queue = isQueue || total_queues === 1 ? queues.find(({ queue }) => queue === subject) : undefined;
  const mayBeUnlisted = total_queues > queues.length;
  const domain = (!isQueue || mayBeUnlisted) && !queue && !message ? polled.data : undefined;
  const heldMail = useRef(false);
  if (queue ?? message ?? domain) heldMail.current = true;

  let note = isQueue || queue ? 'Queue' : 'Lookup';
  if (message) note = 'Message';
  if (domain) note = `Domain: ${counted(total_waiting, 'message')} in ${counted(total_queues, 'queue')}`;
  const content = (): VNode => {
    if (domain) return <Domain of={domain} />;
    const one = message ?? queue;
    if (!one) return <Gone subject={subject} heldMail={heldMail.current} />;
    return (
      <>
        <ExplanationCard of={one} showsQueue={one === message} />
        {one.message_id ? <MessageCard id={one.message_id} /> : <MessageSample queue={subject} />}
      </>
    );
  };
  return (
    <>
      <PageHead title={subject} note={note}>
        {(queue ?? domain) && <ActionButtons scope={queue ? { queue_names: [subject] } : { domain: subject }} />}
      </PageHead>
      <Loaded from={polled}>{content}</Loaded>
    </>
  );
}

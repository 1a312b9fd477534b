import type { VNode } from 'preact';
import type { QueueExplanation } from '../../../api/queue-views.js';
import { CancelButton } from '../actions/cancel-dialog.js';
import { formatCount, formatDuration, formatRate, formatReason } from '../core/format.js';
import { secondsUntil } from '../core/server.js';
import { notice } from '../parts/dialog.js';
import { Fact } from '../parts/layout.js';
import { CAUSES, CauseBadge, Nothing, QueueLink, When } from '../parts/values.js';

function Command({ text }: { text: string }): VNode {
  const copy = (): Promise<void> =>
    navigator.clipboard.writeText(text).then(
      () => notice.set({ text: 'Copied the command.' }),
      () => notice.set({ text: 'The browser did not allow copying.' }),
    );
  return (
    <div class="quote command">
      <code>{text}</code>
      {isSecureContext && (
        <button type="button" onClick={copy}>
          Copy
        </button>
      )}
    </div>
  );
}

function Timing({ of }: { of: QueueExplanation }): VNode {
  const age = of.oldest && formatDuration(-secondsUntil(of.oldest));
  const oldest = of.is_oldest_exact ? 'Oldest' : 'Oldest, at least';
  return (
    <dl class="stats">
      <Fact title={of.message_id ? 'In its queue' : 'Waiting'}>{formatCount(of.waiting)}</Fact>
      <Fact title={of.message_id ? 'Age' : oldest}>{age ?? <Nothing />}</Fact>
      <Fact title="Next attempt">
        <When at={of.next_attempt} isAwaited />
      </Fact>
      <Fact title="Time to drain">
        {of.drain_seconds === null ? (
          <small>No mail is leaving</small>
        ) : (
          <>
            {formatDuration(of.drain_seconds)} <small>at {formatRate(of.rate_per_second)}/s</small>
          </>
        )}
      </Fact>
    </dl>
  );
}

/** Why one queue's mail, or one message, is where it is. */
export function ExplanationCard({ of, showsQueue }: { of: QueueExplanation; showsQueue?: boolean }): VNode {
  const { queue, cause, summary, limit, origin, control, last_reply: reply, ready_queues, remedy } = of;
  return (
    <section class="card explanation" aria-label={`Explanation of ${queue}`}>
      <div class={`verdict ${CAUSES[cause].tone}`}>
        <div>
          <div class="buttons">
            <CauseBadge cause={cause} />
            {showsQueue && <QueueLink name={queue} />}
          </div>
          <h2>{summary}</h2>
        </div>
        {control && <CancelButton kind={control.kind} id={control.id} isPrimary />}
      </div>
      <Timing of={of} />
      <dl class="facts">
        {limit && (
          <Fact title="Limit">
            <code>
              {limit.name} = {limit.value}
            </code>
          </Fact>
        )}
        {origin && <Fact title="Comes from">{formatReason(origin)}</Fact>}
        {control && (
          <Fact title="Ends">
            <When at={control.expires} isAwaited />
          </Fact>
        )}
        {reply && (
          <Fact title="Last reply">
            <code class="quote">{reply.text}</code>
            <span class="muted">
              {reply.peer && `From ${reply.peer}, `}
              <When at={reply.at} />
            </span>
          </Fact>
        )}
        {ready_queues.length > 0 && (
          <Fact title="Ready queues">
            {ready_queues.map((name) => (
              <code key={name}>{name}</code>
            ))}
          </Fact>
        )}
        {remedy && (
          <Fact title="To change it">
            {remedy.text}
            {remedy.command && <Command text={remedy.command} />}
          </Fact>
        )}
      </dl>
    </section>
  );
}

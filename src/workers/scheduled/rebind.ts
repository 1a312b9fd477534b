import type { Maybe } from '../../shared/maybe.js';
import type { Entry } from '../../shared/message/entry.js';
import { IGNORE } from '../../shared/policy/events.js';
import { Message as PolicyMessage } from '../../shared/policy/message.js';
import { NOWHERE } from '../../shared/records/record.js';
import { response } from '../../shared/smtp/response.js';
import type { RebindBatch, RebindOrder, RebindResult } from '../../shared/threads/rebind.js';
import { packedMetaOf } from '../../shared/xfer/queue-info.js';
import type { Ports } from '../shard/ports.js';
import { transferred } from '../xfer/move.js';
import { draftOf } from './drafts.js';
import type { Fates } from './fates.js';
import type { Message } from './message.js';
import type { ScheduledQueue } from './scheduled-queue.js';

const BATCH_SIZE = 256;
const EVENT = 'rebind_message';

async function changed(entry: Entry, { data, triggersEvent }: RebindOrder, { live, store }: Ports): Promise<Entry> {
  // A transfer's mail can be flushed, but only a cancel knows whether it may leave.
  if (packedMetaOf(entry) !== undefined) return entry;
  const draft = draftOf(entry, store);
  if (!triggersEvent) {
    for (const [key, value] of Object.entries(data)) draft.setMeta(key, value);
    return draft.finish();
  }
  if (!live.events.has(EVENT)) live.events.report(EVENT, 'the policy', 'there is no handler');
  const answer = await live.events.emit(EVENT, [new PolicyMessage(draft), { ...data }], IGNORE);
  if (answer.kind === 'reject') live.events.report(EVENT, live.events.locationOf(EVENT), answer.text);
  return answer.kind === 'value' ? draft.finish() : entry;
}

/** Undefined if the order passes the message over. */
function rebound(entry: Entry, order: RebindOrder, ports: Ports): Maybe<Entry | undefined> {
  if (order.transfer !== undefined) return transferred(entry, order.transfer, ports.clock.now());
  return entry.changedAtMs > order.startedAtMs ? undefined : changed(entry, order, ports);
}

function apply(message: Message, entry: Entry, order: RebindOrder, fates: Fates, nowMs: number): void {
  const { queue: oldQueue, dueAtMs } = message.entry;
  const hasMoved = entry.queue !== oldQueue;
  Object.assign(message.entry, entry);
  if (hasMoved && !order.suppressesLogging) {
    fates.log(
      'AdminRebind',
      message,
      response(250, `Rebound from ${oldQueue} to ${entry.queue}: ${order.reason}`),
      NOWHERE,
    );
  }
  const movedDueMs = order.transfer === undefined ? nowMs : entry.dueAtMs;
  const flushedDueMs = hasMoved ? movedDueMs : Math.min(dueAtMs, nowMs);
  fates.store(
    message,
    'rebound',
    hasMoved || order.alwaysFlushes ? flushedDueMs : dueAtMs,
    Math.max(nowMs, order.startedAtMs + 1),
  );
}

/** Each message changes in one spool transaction, so a crash finds it either in its old queue or in its new one. */
export async function rebindBatch(
  queue: () => ScheduledQueue,
  { from, order }: RebindBatch,
  ports: Ports,
  fates: Fates,
): Promise<RebindResult> {
  // Mail whose failure was logged a moment ago is then back on the schedule.
  await ports.store.committed();
  const [claimed, next] = queue().claim(from, BATCH_SIZE);
  if (order.transfer !== undefined) for (const message of queue().claimReady()) claimed.push(message);
  const boundTo = new Map<string, number>();
  const work = claimed.map(async (message) => {
    const entry = await rebound(message.entry, order, ports);
    if (entry === undefined) return message.home.putBack(message);
    boundTo.set(entry.queue, (boundTo.get(entry.queue) ?? 0) + 1);
    if (order.isDryRun) message.home.putBack(message);
    else apply(message, entry, order, fates, ports.clock.now());
  });
  const done = Promise.all(work);
  ports.store.expectChange(done);
  await done;
  await ports.store.committed();
  return { boundTo, next };
}

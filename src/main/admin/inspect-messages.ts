/** Shows messages as they are in the spool. */
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { writtenKeys } from '../../shared/config/written.js';
import type { Entry } from '../../shared/message/entry.js';
import { setbackOf } from '../../shared/message/setback.js';
import type { Position, Scheduled, SpoolReader } from '../../shared/spool/reader.js';
import type { MessageView, ScheduledQueueView } from '../api/queue-views.js';
import type { AdminServices } from '../api/services.js';
import { HttpError } from '../http/errors.js';
import { inTime, ownerOf } from './ask.js';
import { timeOf } from './written.js';

const MESSAGES_PER_TURN = 100;

/** Takes an id in either case, and with the dashes of a UUID. */
export function findMessage(reader: SpoolReader, typed: string): Entry | undefined {
  const id = typed.trim().toLowerCase().replaceAll('-', '');
  reader.refresh();
  return /^[\da-f]{32}$/.test(id) ? reader.entry(id) : undefined;
}

function dataOf(entry: Entry, reader: SpoolReader): string {
  const data = Buffer.allocUnsafe(entry.size);
  reader.readData(entry, 0, data);
  return data.toString();
}

export function viewMessage(entry: Entry, wantsBody: boolean, reader: SpoolReader): MessageView {
  const { id, sender, recipients, scheduling, size, queue } = entry;
  const message = {
    sender,
    recipient: recipients.length === 1 ? (recipients[0] as string) : recipients,
    meta: JSON.parse(entry.meta) as Record<string, unknown>,
    data: wantsBody ? dataOf(entry, reader) : null,
    ...(scheduling !== '' && { scheduling: JSON.parse(scheduling) as Record<string, unknown> }),
    due: timeOf(entry.dueAtMs),
    num_attempts: entry.attempts,
    created: timeOf(entry.createdAtMs),
    size,
    queue,
    last_reply: setbackOf(entry).reply?.text ?? null,
  };
  return { id, message };
}

export function firstScheduled(reader: SpoolReader, queue: string, from: Position, limit: number): Scheduled[] {
  const found: Scheduled[] = [];
  if (limit > 0) reader.scan(queue, from, (scheduled) => found.push(scheduled) < limit);
  return found;
}

export interface Sampling {
  queue_name: string;
  want_body: boolean;
  limit?: number | undefined;
}

// A million messages must fit neither in memory nor in one turn of the event loop.
async function* withMessages(
  head: object,
  { queue_name: queue, want_body: wantsBody, limit }: Sampling,
  reader: SpoolReader,
): AsyncGenerator<string> {
  yield `${JSON.stringify(head).slice(0, -1)},"messages":[`;
  // Mail that is deferred meanwhile moves ahead of the scan, which would otherwise never end.
  let left = Math.min(limit ?? Infinity, reader.count(queue));
  let separator = '';
  for (let from: Position | undefined = { dueAtMs: 0 }; from !== undefined; await nextTurn()) {
    const page = firstScheduled(reader, queue, from, Math.min(left, MESSAGES_PER_TURN));
    for (const { id } of page) {
      const entry = reader.entry(id);
      if (entry === undefined) continue;
      yield separator + JSON.stringify(viewMessage(entry, wantsBody, reader));
      separator = ',';
    }
    left -= page.length;
    from = left > 0 ? page.at(-1) : undefined;
  }
  yield ']}';
}

/** A `ScheduledQueueView`, as a stream of JSON. */
export async function inspectScheduledQueue(sampling: Sampling, { reader, shards }: AdminServices): Promise<Readable> {
  const name = sampling.queue_name;
  reader.refresh();
  const count = reader.count(name);
  const facts = await inTime(ownerOf(name, shards)?.ask('inspectQueue', name, count > 0));
  if (count === 0 && facts?.changedAtMs === undefined) throw new HttpError(404, `no such queue ${name}`);
  const scheduled = Math.max(0, count - (facts?.ready ?? 0));
  const head: Omit<ScheduledQueueView, 'messages'> = {
    queue_name: name,
    num_scheduled: scheduled,
    queue_config: writtenKeys(facts?.route?.config ?? {}),
    delayed_metric: scheduled,
    now: timeOf(Date.now()),
    last_changed: timeOf(facts?.changedAtMs ?? Date.now()),
  };
  return Readable.from(withMessages(head, sampling, reader), { objectMode: false });
}

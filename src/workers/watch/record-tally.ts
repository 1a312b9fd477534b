import type { Bounce } from '../../shared/controls/controls.js';
import { COUNTER, type Counters } from '../../shared/metrics/counters.js';
import type { RecordType, RenderedPlace } from '../../shared/records/record.js';
import type { SmtpResponse } from '../../shared/smtp/response.js';
import { FailureTally } from './failure-tally.js';
import type { QueueHistory } from './queue-history.js';

const MOST_QUEUES_PER_BOUNCE = 10_000;

interface Queue {
  readonly name: string;
  readonly history: QueueHistory;
}

/** Counts what a shard does with its messages. */
export class RecordTally {
  readonly failures = new FailureTally();
  /** By the id of a bounce entry, and then by queue. */
  readonly bounced = new Map<string, Map<string, number>>();
  readonly #counters: Counters;

  constructor(counters: Counters) {
    this.#counters = counters;
  }

  note(type: RecordType, { name, history }: Queue, reply: SmtpResponse, place: RenderedPlace, nowMs: number): void {
    if (type === 'Delivery') this.#counters.add(COUNTER.delivered);
    else if (type === 'TransientFailure' || type === 'Bounce' || type === 'Expiration') {
      this.#counters.add(type === 'TransientFailure' ? COUNTER.deferred : COUNTER.bounced);
      this.failures.note(type, reply, name, nowMs);
    } else if (type !== 'XferOut') return;
    if (type !== 'Expiration') history.noteReply(reply, place, nowMs);
    if (type !== 'TransientFailure') history.noteDeparture(nowMs);
  }

  noteAdminBounce(id: string, { name, history }: Queue, nowMs: number): void {
    const counts = this.bounced.get(id) ?? new Map<string, number>();
    const key = counts.size < MOST_QUEUES_PER_BOUNCE || counts.has(name) ? name : '(other queues)';
    this.bounced.set(id, counts.set(key, (counts.get(key) ?? 0) + 1));
    this.#counters.add(COUNTER.bounced);
    history.noteDeparture(nowMs);
  }

  forgetBouncesOtherThan(inForce: readonly Bounce[]): void {
    for (const id of this.bounced.keys()) if (!inForce.some((bounce) => bounce.id === id)) this.bounced.delete(id);
  }
}

/** What last gave a message its queue and due time. The order is part of the spool's format. */
export const CHANGES = ['received', 'deferred', 'throttled', 'rebound'] as const;
export type Change = (typeof CHANGES)[number];

/**
 * A message as the queues know it: everything but the body. The message's bytes are `head` followed by
 * the stored body from `bodyOffset` on, so the recipients of one transaction share a body and differ in their heads.
 */
export interface Entry {
  readonly id: string;
  readonly createdAtMs: number;
  queue: string;
  dueAtMs: number;
  /** Replaces the queue's `max_age` when set. */
  expiresAtMs: number | undefined;
  lastChange: Change;
  changedAtMs: number;
  /** Failed attempts so far. */
  attempts: number;
  sender: string;
  recipients: string[];
  /** A JSON object. It stays text until something reads it. */
  meta: string;
  /** Scheduling constraints as JSON, or empty. */
  scheduling: string;
  /** Why it last went back on the schedule, as JSON, or empty. */
  setback: string;
  head: Buffer;
  bodyId: string;
  sharesBody: boolean;
  bodyOffset: number;
  /** Bytes in the whole message. */
  size: number;
  is8bit: boolean;
  /** Whether any line starts with a dot. Most messages have none and are sent without a scan. */
  hasDotLines: boolean;
}

export const NO_BYTES: Buffer = Buffer.alloc(0);

type Envelope = Pick<Entry, 'id' | 'queue' | 'sender' | 'recipients' | 'meta'>;

/** A message that has just come in: it is due now, and has a body of its own. */
export function newEntry(
  { id, queue, sender, recipients, meta }: Envelope,
  body: { data: Buffer; is8bit: boolean; hasDotLines: boolean },
  nowMs: number,
): Entry {
  return {
    id,
    createdAtMs: nowMs,
    queue,
    dueAtMs: nowMs,
    expiresAtMs: undefined,
    lastChange: 'received',
    changedAtMs: nowMs,
    attempts: 0,
    sender,
    recipients,
    meta,
    scheduling: '',
    setback: '',
    head: NO_BYTES,
    bodyId: id,
    sharesBody: false,
    bodyOffset: 0,
    size: body.data.length,
    is8bit: body.is8bit,
    hasDotLines: body.hasDotLines,
  };
}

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
  /** Failed attempts so far. */
  attempts: number;
  sender: string;
  recipients: string[];
  /** A JSON object. It stays text until something reads it. */
  meta: string;
  /** Scheduling constraints as JSON, or empty. */
  scheduling: string;
  head: Buffer;
  readonly bodyId: string;
  readonly sharesBody: boolean;
  bodyOffset: number;
  /** Bytes in the whole message. */
  size: number;
  is8bit: boolean;
  /** Whether any line starts with a dot. Most messages have none and are sent without a scan. */
  hasDotLines: boolean;
}

export const NO_BYTES: Buffer = Buffer.alloc(0);

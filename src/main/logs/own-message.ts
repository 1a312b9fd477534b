import { isAscii } from 'node:buffer';
import { domainOf } from '../../shared/message/address.js';
import { Draft } from '../../shared/message/draft.js';
import { type Entry, NO_BYTES } from '../../shared/message/entry.js';
import { IdSource } from '../../shared/message/id.js';

const ids = new IdSource();

/** A message that the server itself sends. It has the null sender, so nothing bounces back. */
export function draftOwnMessage(recipient: string, meta: string, data: Buffer, queue = domainOf(recipient)): Draft {
  const nowMs = Date.now();
  const id = ids.next(nowMs);
  const entry: Entry = {
    id,
    createdAtMs: nowMs,
    queue,
    dueAtMs: nowMs,
    expiresAtMs: undefined,
    lastChange: 'received',
    changedAtMs: nowMs,
    attempts: 0,
    sender: '',
    recipients: [recipient],
    meta,
    scheduling: '',
    head: NO_BYTES,
    bodyId: id,
    sharesBody: false,
    bodyOffset: 0,
    size: data.length,
    is8bit: !isAscii(data),
    hasDotLines: data[0] === 0x2e || data.includes('\n.'),
  };
  return new Draft(entry, () => data);
}

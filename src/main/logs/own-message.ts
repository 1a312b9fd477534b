import { isAscii } from 'node:buffer';
import { DOT } from '../../shared/ascii.js';
import { domainOf } from '../../shared/message/address.js';
import { Draft } from '../../shared/message/draft.js';
import { newEntry } from '../../shared/message/entry.js';
import { IdSource } from '../../shared/message/id.js';

const ids = new IdSource();

/** A message that the server itself sends. It has the null sender, so nothing bounces back. */
export function draftOwnMessage(recipient: string, meta: string, data: Buffer, queue = domainOf(recipient)): Draft {
  const nowMs = Date.now();
  const body = { data, is8bit: !isAscii(data), hasDotLines: data[0] === DOT || data.includes('\n.') };
  const entry = newEntry({ id: ids.next(nowMs), queue, sender: '', recipients: [recipient], meta }, body, nowMs);
  return new Draft(entry, () => data);
}

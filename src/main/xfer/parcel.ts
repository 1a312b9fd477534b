/** A transferred message as it arrives: a line of JSON, and then its bytes. */
import { isAscii } from 'node:buffer';
import { z } from 'zod';
import { DOT, LF } from '../../shared/ascii.js';
import { validate } from '../../shared/config/table.js';
import { describeError } from '../../shared/errors.js';
import { parseJson } from '../../shared/json.js';
import { isMailbox } from '../../shared/message/address.js';
import { type Entry, newEntry } from '../../shared/message/entry.js';
import { type IdSource, timeOfId } from '../../shared/message/id.js';
import { nextAllowed } from '../../shared/message/scheduling.js';
import { CAUSES } from '../../shared/message/setback.js';
import { isXferQueue } from '../../shared/xfer/queue.js';
import { type PackedMeta, unpacked } from '../../shared/xfer/queue-info.js';
import { HttpError } from '../http/errors.js';

const LONGEST_LINE = 8 * 1024 * 1024;

const time = z.iso.datetime({ offset: true, error: 'expected an RFC 3339 time' });
const note = z.string().optional();
const setback = z.object({
  // A later version may know more causes.
  cause: z.enum(CAUSES).catch('backoff'),
  key: note,
  site: note,
  reply: z
    .object({
      text: z.string(),
      peer: note,
      atMs: z
        .number()
        .min(0)
        .max(2 ** 48),
    })
    .optional(),
});
const firstLine = z.object({
  id: z
    .string()
    .transform((id) => id.replaceAll('-', '').toLowerCase())
    .refine((id) => /^[\da-f]{12}1[\da-f]{19}$/.test(id) && timeOfId(id) > 0, 'expected a version 1 UUID'),
  sender: z.string().refine((address) => address === '' || isMailbox(address), 'not a mail address'),
  recipient: z.array(z.string().refine(isMailbox, 'not a mail address')).min(1),
  meta: z.object({
    xfer_prior_node: note,
    xfer_queue_info: z.object({
      schedule: z.object({}).nullish(),
      num_attempts: z.int().min(0).max(1e9).optional(),
      due: time.nullish(),
      setback: setback.optional(),
      first_sent: time.optional(),
    }),
  }),
});

export interface Parcel {
  priorId: string;
  priorNode: string | undefined;
  firstSentMs: number | undefined;
  /** With a new id, which tells the same creation time. */
  entry: Entry;
  data: Buffer;
}

function parse(line: string, data: Buffer, ids: IdSource, nowMs: number): Parcel {
  const given = parseJson(line);
  const { id, sender, recipient: recipients, meta: checked } = validate(firstLine, given, '');
  // The schema drops the keys that it does not know.
  const { meta } = given as { meta: PackedMeta };
  const { setback: lastSetback, first_sent: firstSent } = checked.xfer_queue_info;
  meta.xfer_queue_info.setback = lastSetback;
  const createdAtMs = timeOfId(id);
  const hasDotLines = data[0] === DOT || data.includes('\n.') || data.includes('\r.');
  const envelope = { id: ids.next(createdAtMs), queue: '', sender, recipients, meta: '' };
  const entry = unpacked(newEntry(envelope, { data, is8bit: !isAscii(data), hasDotLines }, createdAtMs), meta, nowMs);
  if (isXferQueue(entry.queue)) throw new Error('its own queue cannot be a transfer queue');
  entry.dueAtMs = nextAllowed(entry.scheduling, entry.dueAtMs);
  entry.changedAtMs = nowMs;
  const firstSentMs = firstSent === undefined ? undefined : Date.parse(firstSent);
  return { priorId: id, priorNode: checked.xfer_prior_node, firstSentMs, entry, data };
}

export function readParcel(body: Buffer, ids: IdSource, nowMs: number): Parcel {
  const end = body.subarray(0, LONGEST_LINE).indexOf(LF);
  if (end < 0) throw new HttpError(422, `the request must start with a line of JSON, of under ${LONGEST_LINE} bytes`);
  try {
    return parse(body.toString('utf8', 0, end), body.subarray(end + 1), ids, nowMs);
  } catch (error) {
    if (error instanceof SyntaxError) throw new HttpError(400, `the first line is not valid JSON: ${error.message}`);
    throw new HttpError(422, describeError(error));
  }
}

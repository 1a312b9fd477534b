/** What a message had in its own queue. It travels in the meta, and the target or a cancel puts it back. */
import type { Entry } from '../message/entry.js';
import { type Meta, queueNameFor, writeMeta } from '../message/meta.js';
import { parseScheduling } from '../message/scheduling.js';
import { type Setback, writeSetback } from '../message/setback.js';
import { isXferQueue } from './queue.js';

const QUEUE_KEYS = ['queue', 'routing_domain', 'tenant', 'campaign'] as const;

/** The last two are ours, and KumoMTA passes over them. Times are RFC 3339. */
export interface QueueInfo extends Partial<Record<(typeof QUEUE_KEYS)[number], unknown>> {
  schedule?: object | null | undefined;
  num_attempts?: number | undefined;
  due?: string | null | undefined;
  setback?: Setback | undefined;
  /** Stored before the message is sent, and taken off only if the target is known not to have it. */
  first_sent?: string | undefined;
}

export type PackedMeta = Meta & { xfer_queue_info: QueueInfo };

/** Undefined unless `xfer` put the message in a transfer queue. */
export function packedMetaOf({ queue, meta }: Entry): PackedMeta | undefined {
  const parsed = isXferQueue(queue) ? (JSON.parse(meta) as Meta) : undefined;
  return parsed?.xfer_queue_info?.constructor === Object ? (parsed as PackedMeta) : undefined;
}

/** In a transfer queue a message has no window and no expiry. */
export function packed(entry: Entry, xferQueue: string, nowMs: number): Entry {
  const meta = JSON.parse(entry.meta) as Meta;
  const info: QueueInfo = {
    schedule: entry.scheduling === '' ? undefined : (JSON.parse(entry.scheduling) as object),
    num_attempts: entry.attempts,
    due: new Date(entry.dueAtMs).toISOString(),
    setback: entry.setback === '' ? undefined : (JSON.parse(entry.setback) as Setback),
  };
  for (const key of QUEUE_KEYS) info[key] = meta[key];
  return {
    ...entry,
    queue: xferQueue,
    meta: JSON.stringify({ ...meta, xfer_queue_info: info }),
    dueAtMs: nowMs,
    expiresAtMs: undefined,
    scheduling: '',
    setback: '',
  };
}

/** Throws if the info makes no queue name or no constraints. */
export function unpacked(entry: Entry, { xfer_queue_info: info, ...meta }: PackedMeta, nowMs: number): Entry {
  for (const key of QUEUE_KEYS) writeMeta(meta, key, info[key]);
  const scheduling = info.schedule ? JSON.stringify(info.schedule) : '';
  return {
    ...entry,
    queue: queueNameFor(meta, entry.recipients[0] as string),
    meta: JSON.stringify(meta),
    dueAtMs: info.due ? Math.max(1, Date.parse(info.due)) : nowMs,
    expiresAtMs: scheduling === '' ? undefined : parseScheduling(scheduling).expiresAtMs,
    attempts: info.num_attempts ?? 0,
    scheduling,
    setback: info.setback === undefined ? '' : writeSetback(info.setback, info.setback.reply),
  };
}

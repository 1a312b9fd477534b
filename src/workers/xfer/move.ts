/** What a transfer or its cancel does to one message. */
import type { Entry } from '../../shared/message/entry.js';
import type { TransferOrder } from '../../shared/threads/rebind.js';
import { packed, packedMetaOf, unpacked } from '../../shared/xfer/queue-info.js';

/** Undefined leaves the message as it is. */
export function transferred(entry: Entry, order: TransferOrder, nowMs: number): Entry | undefined {
  if (order.kind === 'send') return packed(entry, order.queue, nowMs);
  const meta = packedMetaOf(entry);
  // If the target has it, taking it back would make two.
  if (meta === undefined || (meta.xfer_queue_info.first_sent !== undefined && !order.isForced)) return undefined;
  return unpacked(entry, meta, nowMs);
}

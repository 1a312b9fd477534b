/** The spool is one LMDB tree. The first byte of a key says which table it belongs to. */
import { ID_BYTES, writeId } from '../message/id.js';

export const TABLE = {
  /** name → text: `format` and `node_id`. */
  info: 1,
  /** queue name → how many entries it has. */
  queues: 2,
  /** queue name, due time, id → creation and expiry times. */
  schedule: 3,
  /** id → entry. */
  entries: 4,
  /** body id → bytes. */
  bodies: 5,
  /** body id → how many entries still use it. Only for a body that several share. */
  shares: 6,
  /** id → an entry that could not be read, kept for the operator. */
  damaged: 7,
  /** name → expiry time, text. */
  notes: 8,
  /** expiry time, a note's name → nothing. */
  expiries: 9,
} as const;

export const TIME_BYTES = 6;
/** A schedule key ends with the due time and the id. */
export const POSITION_BYTES = TIME_BYTES + ID_BYTES;

export function nameKey(table: number, name: string): Buffer {
  const key = Buffer.allocUnsafe(1 + Buffer.byteLength(name));
  key[0] = table;
  key.write(name, 1);
  return key;
}

export function idKey(table: number, id: string): Buffer {
  const key = Buffer.allocUnsafe(1 + ID_BYTES);
  key[0] = table;
  writeId(key, 1, id);
  return key;
}

/** Without an id, the key sorts before every entry of that due time. */
export function scheduleKey(queue: string, dueAtMs: number, id?: string): Buffer {
  const nameBytes = Buffer.byteLength(queue);
  const key = Buffer.allocUnsafe(3 + nameBytes + (id === undefined ? TIME_BYTES : POSITION_BYTES));
  key[0] = TABLE.schedule;
  key.writeUInt16BE(nameBytes, 1);
  key.write(queue, 3);
  const idOffset = key.writeUIntBE(dueAtMs, 3 + nameBytes, TIME_BYTES);
  if (id !== undefined) writeId(key, idOffset, id);
  return key;
}

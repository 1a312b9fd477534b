/** Writes and expires notes. */
import type { ByteReader } from '../../shared/bytes.js';
import { NO_BYTES } from '../../shared/message/entry.js';
import { type Database, peekValue } from '../../shared/spool/database.js';
import { nameKey, TABLE, TIME_BYTES } from '../../shared/spool/keys.js';
import { FORGET, NEVER } from '../../shared/spool/note.js';

const MOST_PER_SWEEP = 20_000;

function timeBytes(ms: number): Buffer {
  const bytes = Buffer.allocUnsafe(TIME_BYTES);
  bytes.writeUIntBE(ms, 0, TIME_BYTES);
  return bytes;
}

function expiryKey(expiresAtMs: number, name: string): Buffer {
  return Buffer.concat([Buffer.of(TABLE.expiries), timeBytes(expiresAtMs), Buffer.from(name)]);
}

/** Takes one note from a request. It must be called inside a transaction. */
export function writeNote(database: Database, request: ByteReader): void {
  const name = request.text();
  const expiresAtMs = request.u48();
  const text = request.bytes();
  const key = nameKey(TABLE.notes, name);
  if (expiresAtMs === FORGET) return void database.remove(key);
  database.put(key, Buffer.concat([timeBytes(expiresAtMs), text]));
  if (expiresAtMs !== NEVER) database.put(expiryKey(expiresAtMs, name), NO_BYTES);
}

/** It writes only if a note has expired. */
export function sweepNotes(database: Database, nowMs: number): void {
  const range = { start: Buffer.of(TABLE.expiries), end: expiryKey(nowMs, ''), limit: MOST_PER_SWEEP };
  const expired = Array.from(database.getKeys(range), (key) => Buffer.from(key));
  if (expired.length === 0) return;
  database.transactionSync(() => {
    for (const expiry of expired) {
      database.remove(expiry);
      const key = nameKey(TABLE.notes, expiry.toString('utf8', 1 + TIME_BYTES));
      // The name may have been used again since.
      if ((peekValue(database, key)?.readUIntBE(0, TIME_BYTES) ?? NEVER) < nowMs) database.remove(key);
    }
  });
}

import type { Entry } from '../message/entry.js';
import { ID_BYTES, readId } from '../message/id.js';
import { type Database, peekValue } from './database.js';
import { isIntact, queueOf, readEntry } from './entry-format.js';
import { idKey, nameKey, POSITION_BYTES, scheduleKey, TABLE, TIME_BYTES } from './keys.js';

/** A place in a queue's schedule. Without an id, it is just before everything due at that time. */
export interface Position {
  dueAtMs: number;
  id?: string;
}

export interface Scheduled extends Position {
  id: string;
  createdAtMs: number;
  expiresAtMs: number | undefined;
}

export const END_OF_TIME_MS = 2 ** 48 - 1;
// lmdb throws on a key of about 2,000 bytes, and no stored name is as long.
const LONGEST_NAME_BYTES = 1900;

/** NaN if the row is damaged. */
export function readCount(row: Buffer): number {
  return row.length === 4 ? row.readUInt32BE() : Number.NaN;
}

/** Reads the spool from any thread. It never writes, and never waits for the writer. */
export class SpoolReader {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Makes the latest commit visible. */
  refresh(): void {
    this.#database.resetReadTxn();
  }

  /** A page of the names of the queues that hold mail, in order. */
  queueNames(after: string | undefined, limit: number): string[] {
    const start = nameKey(TABLE.queues, after ?? '');
    const keys = this.#database.getKeys({ start, end: Buffer.of(TABLE.queues + 1), exclusiveStart: true, limit });
    return Array.from(keys, (key) => key.toString('utf8', 1));
  }

  /** The same page, with how many entries each has. */
  queueCounts(after: string | undefined, limit: number): [name: string, count: number][] {
    const start = nameKey(TABLE.queues, after ?? '');
    const rows = this.#database.getRange({ start, end: Buffer.of(TABLE.queues + 1), exclusiveStart: true, limit });
    return Array.from(rows, ({ key, value }) => [key.toString('utf8', 1), readCount(value) || 0]);
  }

  count(queue: string): number {
    if (Buffer.byteLength(queue) > LONGEST_NAME_BYTES) return 0;
    const stored = peekValue(this.#database, nameKey(TABLE.queues, queue));
    return (stored && readCount(stored)) || 0;
  }

  /** Visits a queue's entries after `from`, in order of due time, until the visitor returns false. */
  scan(queue: string, from: Position, visit: (scheduled: Scheduled) => boolean): void {
    const start = scheduleKey(queue, from.dueAtMs, from.id);
    const end = scheduleKey(queue, END_OF_TIME_MS);
    for (const { key, value } of this.#database.getRange({ start, end, exclusiveStart: true })) {
      const hasTimes = value.length === 2 * TIME_BYTES;
      const scheduled: Scheduled = {
        dueAtMs: key.readUIntBE(key.length - POSITION_BYTES, TIME_BYTES),
        id: readId(key, key.length - ID_BYTES),
        createdAtMs: hasTimes ? value.readUIntBE(0, TIME_BYTES) : 0,
        expiresAtMs: (hasTimes && value.readUIntBE(TIME_BYTES, TIME_BYTES)) || undefined,
      };
      if (!visit(scheduled)) return;
    }
  }

  /** The first entry of a queue among the `limit` oldest in the spool. */
  oldestOf(queue: string, limit: number): Entry | undefined {
    const range = { start: Buffer.of(TABLE.entries), end: Buffer.of(TABLE.entries + 1), limit };
    for (const { value } of this.#database.getRange(range)) {
      if (isIntact(value) && queueOf(value) === queue) return readEntry(value);
    }
    return undefined;
  }

  /** Undefined if the entry is missing or fails its checksum. */
  entry(id: string): Entry | undefined {
    const bytes = peekValue(this.#database, idKey(TABLE.entries, id));
    return bytes !== undefined && isIntact(bytes) ? readEntry(bytes) : undefined;
  }

  /** `readData` for a message that may have been committed a moment ago. */
  readNewData(entry: Entry, offset: number, target: Buffer): void {
    this.refresh();
    this.readData(entry, offset, target);
  }

  /** Fills `target` with the message's bytes from `offset` on. Throws if the body is missing or cut short. */
  readData(entry: Entry, offset: number, target: Buffer): void {
    const fromHead = offset < entry.head.length ? entry.head.copy(target, 0, offset) : 0;
    if (fromHead === target.length) return;
    const start = entry.bodyOffset + offset + fromHead - entry.head.length;
    const end = start + target.length - fromHead;
    const body = peekValue(this.#database, idKey(TABLE.bodies, entry.bodyId));
    if (body === undefined || body.length < end) throw new Error(`the body of ${entry.id} is damaged in the spool`);
    body.copy(target, fromHead, start, end);
  }
}

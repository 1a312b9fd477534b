import { ByteReader } from '../../shared/bytes.js';
import { NO_BYTES } from '../../shared/message/entry.js';
import { ID_BYTES } from '../../shared/message/id.js';
import { type Database, peekValue } from '../../shared/spool/database.js';
import { FIELD, FLAG, isIntact, queueOf } from '../../shared/spool/entry-format.js';
import { idKey, nameKey, POSITION_BYTES, scheduleKey, TABLE } from '../../shared/spool/keys.js';
import { END_OF_TIME_MS, readCount } from '../../shared/spool/reader.js';
import { writeNote } from './notes.js';

const MOST_COUNT = 2 ** 32 - 1;
const MOST_OWN_COUNTS = 10_000;

function countBytes(count: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(count);
  return bytes;
}

/** Every write to the spool. Each method keeps the tables in step, and must be called inside `commit`. */
export class SpoolTables {
  readonly #database: Database;
  readonly #onDamage: (what: string) => void;
  readonly #damage: string[] = [];
  readonly #queueGrowth = new Map<string, number>();
  /** Queues whose count this process began, and so need not check against the schedule. */
  readonly #ownCounts = new Set<string>();
  // lmdb copies a key before `put` returns, so one buffer serves for all the keys that are a table and an id.
  readonly #key: Buffer = Buffer.alloc(1 + ID_BYTES);

  /** `onDamage` is told of each damaged record, once it has been dealt with. */
  constructor(database: Database, onDamage: (what: string) => void = (): void => {}) {
    this.#database = database;
    this.#onDamage = onDamage;
  }

  /** Returns once all the writes are synced to disk, or throws and stores none of them. */
  commit(write: () => void): void {
    this.#queueGrowth.clear();
    this.#damage.length = 0;
    this.#database.transactionSync(() => {
      write();
      for (const [queue, growth] of this.#queueGrowth) {
        if (growth !== 0) this.#addToQueueCount(queue, growth);
      }
    });
    for (const what of this.#damage) this.#onDamage(what);
  }

  /** Changes nothing, but makes the commit write to the disk. */
  touch(): void {
    const key = nameKey(TABLE.info, 'touch');
    this.#database.put(key, NO_BYTES);
    this.#database.remove(key);
  }

  /** Stores a body for the entries that will be added with it. */
  addBody(firstEntry: Buffer, entryCount: number, body: Buffer): void {
    this.#database.put(this.#keyFrom(TABLE.bodies, firstEntry, FIELD.bodyId), body);
    if (entryCount > 1)
      this.#database.put(this.#keyFrom(TABLE.shares, firstEntry, FIELD.bodyId), countBytes(entryCount));
  }

  /** Returns the name of the entry's queue. */
  addEntry(entry: Buffer): string {
    const queue = queueOf(entry);
    this.#database.put(this.#keyFrom(TABLE.entries, entry, FIELD.id), entry);
    this.#database.put(scheduleKeyOf(entry), entry.subarray(FIELD.created, FIELD.bodyId));
    this.#grow(queue, 1);
    return queue;
  }

  /** Returns the name of the entry's queue, or undefined if the entry is no longer in the spool. */
  updateEntry(entry: Buffer): string | undefined {
    const stored = peekValue(this.#database, this.#keyFrom(TABLE.entries, entry, FIELD.id));
    if (stored === undefined) return undefined;
    this.#unschedule(stored);
    return this.addEntry(entry);
  }

  removeEntry(id: Buffer): void {
    const key = this.#keyFrom(TABLE.entries, id, 0);
    const stored = peekValue(this.#database, key);
    if (stored === undefined) return;
    this.#database.remove(key);
    this.#unschedule(stored);
    const isShared = (stored.readUInt8(FIELD.flags) & FLAG.sharesBody) !== 0;
    const bodyKey = this.#keyFrom(TABLE.shares, stored, FIELD.bodyId);
    if (isShared && this.#dropShare(bodyKey)) return;
    bodyKey[0] = TABLE.bodies;
    this.#database.remove(bodyKey);
  }

  /**
   * Takes a row off the schedule that leads to no deliverable message. What is left of the entry and its body stays in
   * the spool. If only the row was damaged, the entry gets its right one and is returned.
   */
  setAside(queue: string, dueAtMs: number, id: string): Buffer | undefined {
    const key = idKey(TABLE.entries, id);
    const row = scheduleKey(queue, dueAtMs, id);
    const stored = this.#database.getBinary(key);
    if (this.#database.remove(row)) this.#grow(queue, -1);
    if (stored !== undefined && isIntact(stored) && !scheduleKeyOf(stored).equals(row)) {
      if (!this.#database.doesExist(scheduleKeyOf(stored))) this.addEntry(stored);
      this.#damage.push(`the damaged schedule row of message ${id} was mended`);
      return stored;
    }
    this.#database.put(idKey(TABLE.damaged, id), stored ?? NO_BYTES);
    this.#database.remove(key);
    this.#damage.push(`damaged message ${id} of queue ${queue} was set aside in the spool`);
    return undefined;
  }

  addNote(request: ByteReader): void {
    writeNote(this.#database, request);
  }

  #unschedule(entry: Buffer): void {
    this.#database.remove(scheduleKeyOf(entry));
    this.#grow(queueOf(entry), -1);
  }

  #grow(queue: string, by: number): void {
    this.#queueGrowth.set(queue, (this.#queueGrowth.get(queue) ?? 0) + by);
  }

  #addToQueueCount(queue: string, growth: number): void {
    const key = nameKey(TABLE.queues, queue);
    const stored = peekValue(this.#database, key);
    let count = (stored === undefined ? 0 : readCount(stored)) + growth;
    if (stored === undefined && growth > 0 && this.#ownCounts.size < MOST_OWN_COUNTS) this.#ownCounts.add(queue);
    // A queue is found at start-up by its count, so a wrong zero would strand its mail.
    if (!(count >= 0 && count <= MOST_COUNT) || (growth < 0 && !this.#ownCounts.has(queue)))
      count = this.#checkedCount(queue, count);
    this.#putCount(key, count);
    if (count === 0) this.#ownCounts.delete(queue);
  }

  #checkedCount(queue: string, count: number): number {
    const range = { start: scheduleKey(queue, 0), end: scheduleKey(queue, END_OF_TIME_MS) };
    const [first] = this.#database.getKeys({ ...range, limit: 1 });
    if (first === undefined ? count === 0 : count > 0 && count <= MOST_COUNT) return count;
    this.#damage.push(`the damaged count of queue ${queue} was mended`);
    return this.#database.getKeysCount(range);
  }

  /** Returns whether the body may still be in use, which one with an unreadable count always is. */
  #dropShare(key: Buffer): boolean {
    const stored = peekValue(this.#database, key);
    const count = (stored === undefined ? Number.NaN : readCount(stored)) - 1;
    if (!(count >= 0)) return true;
    this.#putCount(key, count);
    return count > 0;
  }

  #putCount(key: Buffer, count: number): void {
    if (count > 0) this.#database.put(key, countBytes(count));
    else this.#database.remove(key);
  }

  #keyFrom(table: number, source: Buffer, idOffset: number): Buffer {
    this.#key[0] = table;
    copyShort(source, idOffset, this.#key, 1, ID_BYTES);
    return this.#key;
  }
}

// For a few bytes a loop is faster than `Buffer.copy`, which makes a view first.
function copyShort(source: Buffer, from: number, target: Buffer, to: number, size: number): void {
  for (let index = 0; index < size; index++) target[to + index] = source[from + index] as number;
}

function scheduleKeyOf(entry: Buffer): Buffer {
  const nameBytes = new ByteReader(entry, FIELD.queue).u32();
  const key = Buffer.allocUnsafe(3 + nameBytes + POSITION_BYTES);
  key[0] = TABLE.schedule;
  // The last two bytes of the name's length, then the name.
  copyShort(entry, FIELD.queue + 2, key, 1, 2 + nameBytes);
  copyShort(entry, FIELD.due, key, 3 + nameBytes, POSITION_BYTES);
  return key;
}

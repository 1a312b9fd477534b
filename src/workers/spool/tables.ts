import { ByteReader } from '../../shared/bytes.js';
import { NO_BYTES } from '../../shared/message/entry.js';
import { ID_BYTES } from '../../shared/message/id.js';
import { type Database, peekValue } from '../../shared/spool/database.js';
import { FIELD, FLAG, queueOf } from '../../shared/spool/entry-format.js';
import { idKey, nameKey, POSITION_BYTES, scheduleKey, TABLE } from '../../shared/spool/keys.js';
import { writeNote } from './notes.js';

function countBytes(count: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(count);
  return bytes;
}

/** Every write to the spool. Each method keeps the tables in step, and must be called inside `commit`. */
export class SpoolTables {
  readonly #database: Database;
  readonly #queueGrowth = new Map<string, number>();
  // lmdb copies a key before `put` returns, so one buffer serves for all the keys that are a table and an id.
  readonly #key: Buffer = Buffer.alloc(1 + ID_BYTES);

  constructor(database: Database) {
    this.#database = database;
  }

  /** Returns once all the writes are synced to disk, or throws and stores none of them. */
  commit(write: () => void): void {
    this.#queueGrowth.clear();
    this.#database.transactionSync(() => {
      write();
      for (const [queue, growth] of this.#queueGrowth) {
        if (growth !== 0) this.#addToCount(nameKey(TABLE.queues, queue), growth);
      }
    });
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
    if (isShared && this.#addToCount(bodyKey, -1) > 0) return;
    bodyKey[0] = TABLE.bodies;
    this.#database.remove(bodyKey);
  }

  /** Takes an unreadable entry off the schedule. What is left of it, and its body, stay in the spool. */
  setAside(queue: string, dueAtMs: number, id: string): void {
    const key = idKey(TABLE.entries, id);
    this.#database.put(idKey(TABLE.damaged, id), this.#database.getBinary(key) ?? NO_BYTES);
    this.#database.remove(key);
    if (this.#database.removeSync(scheduleKey(queue, dueAtMs, id))) this.#grow(queue, -1);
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

  #addToCount(key: Buffer, growth: number): number {
    const count = (peekValue(this.#database, key)?.readUInt32BE() ?? 0) + growth;
    if (count > 0) this.#database.put(key, countBytes(count));
    else this.#database.remove(key);
    return count;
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

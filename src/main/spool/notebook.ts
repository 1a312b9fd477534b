import { type Database, peekValue } from '../../shared/spool/database.js';
import { nameKey, TABLE, TIME_BYTES } from '../../shared/spool/keys.js';
import { NEVER, type Note } from '../../shared/spool/note.js';
import type { Parcel, SpoolClient, StoreResult } from './spool-client.js';

/** The spool's notes, as the main thread reads and writes them. */
export class Notebook {
  readonly #database: Database;
  readonly #spool: SpoolClient;
  #doubts = 0;

  constructor(database: Database, spool: SpoolClient) {
    this.#database = database;
    this.#spool = spool;
  }

  /** A write that timed out may be in a slow sync, and still land. Until that is known, no read can be trusted. */
  get isInDoubt(): boolean {
    return this.#doubts > 0;
  }

  /** Undefined if there is none, or if it had expired at that time. */
  read(name: string, nowMs = Date.now()): Note | undefined {
    this.#database.resetReadTxn();
    const value = peekValue(this.#database, nameKey(TABLE.notes, name));
    if (value === undefined) return undefined;
    const expiresAtMs = value.readUIntBE(0, TIME_BYTES);
    return expiresAtMs > nowMs ? { name, expiresAtMs, text: value.toString('utf8', TIME_BYTES) } : undefined;
  }

  /** The lowest name that starts with the prefix. */
  firstName(prefix: string): string | undefined {
    this.#database.resetReadTxn();
    const start = nameKey(TABLE.notes, prefix);
    const [key] = this.#database.getKeys({ start, end: Buffer.concat([start, Buffer.of(0xff)]), limit: 1 });
    return key?.toString('utf8', 1);
  }

  /** Stores the notes and the mail in one transaction. */
  async write(notes: Note[], parcels: Parcel[], timeoutMs: number): Promise<StoreResult> {
    const result = await new Promise<StoreResult>((resolve) =>
      this.#spool.store(parcels, Date.now() + timeoutMs, resolve, notes),
    );
    if (result === 'timed out' && notes.length > 0) {
      this.#doubts++;
      // Requests are answered in order, so the answer to an empty one settles it.
      this.#spool.store([], NEVER, () => this.#doubts--);
    }
    return result;
  }
}

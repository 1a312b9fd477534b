import { ByteReader, ByteWriter } from '../../shared/bytes.js';
import { Fifo } from '../../shared/collections/fifo.js';
import type { Entry } from '../../shared/message/entry.js';
import type { Database } from '../../shared/spool/database.js';
import { readEntry, writeEntry } from '../../shared/spool/entry-format.js';
import { SpoolReader } from '../../shared/spool/reader.js';
import { CHANGE, NEWS, type ShardSetup } from '../../shared/threads/protocol.js';
import { RingReader, RingWriter } from '../../shared/threads/ring.js';
import type { Clock } from '../../shared/time/clock.js';
import { Deadline } from '../../shared/time/deadline.js';
import type { Claim, Store } from './store.js';

// A report costs a sync of the log and one of the spool, so it waits a little for company.
const LINGER_MS = 5;
const FULL_REPORT_CHANGES = 64;
// These bound both memory and the deliveries that a crash can repeat.
const MOST_UNSETTLED_CHANGES = 1024;
const MOST_UNSETTLED_BYTES = 8 * 1024 * 1024;

export interface StoreListener {
  /** The spool is up to date with every earlier life of this shard. */
  onAdmitted(): void;
  onEntry(entry: Entry): void;
}

/** The real store: reads go straight to LMDB, and changes go round the rings to the spool thread. */
export class RingStore extends SpoolReader implements Store {
  readonly #generation: number;
  readonly #reports: RingWriter;
  readonly #linger: Deadline;
  readonly #frame = new ByteWriter();
  readonly #changes = new ByteWriter();
  readonly #unsettled = new Fifo<{ claims: Claim[]; bytes: number }>();
  #waiting = new Set<() => void>();
  #records = '';
  #claims: Claim[] = [];
  #unsettledChanges = 0;
  #unsettledBytes = 0;
  #isAdmitted = false;

  constructor(database: Database, setup: ShardSetup, clock: Clock) {
    super(database);
    this.#generation = setup.generation;
    this.#reports = new RingWriter(setup.reports);
    this.#linger = new Deadline(clock, () => this.#report());
  }

  get isCongested(): boolean {
    return this.#unsettledChanges >= MOST_UNSETTLED_CHANGES || this.#unsettledBytes >= MOST_UNSETTLED_BYTES;
  }

  listen(news: SharedArrayBuffer, listener: StoreListener): void {
    new RingReader(news, (frames) => {
      // A released claim must not be seen again through an older snapshot.
      this.refresh();
      for (const frame of frames) this.#hear(new ByteReader(frame), listener);
      this.#wakeWaiting();
    });
  }

  log(record: string): void {
    this.#noteWork();
    this.#records += record;
  }

  remove(id: string, claim: Claim): void {
    this.#noteWork();
    this.#changes.u8(CHANGE.remove).id(id);
    this.#track(claim);
  }

  update(entry: Entry, claim: Claim): void {
    this.#noteWork();
    writeEntry(this.#changes.u8(CHANGE.update), entry);
    this.#track(claim);
  }

  setAside(queue: string, dueAtMs: number, id: string, claim: Claim): void {
    this.#noteWork();
    this.#changes.u8(CHANGE.setAside).text(queue).u48(dueAtMs).id(id);
    this.#track(claim);
  }

  whenClear(callback: () => void): void {
    this.#waiting.add(callback);
  }

  expectChange(work: Promise<unknown>): void {
    this.#unsettledChanges++;
    void work.finally(() => {
      this.#unsettledChanges--;
      this.#wakeWaiting();
    });
  }

  committed(): Promise<void> {
    return new Promise((release) => {
      this.#track({ release });
      this.#report();
    });
  }

  /** Resolves when no change is on its way or expected. */
  async settled(): Promise<void> {
    await this.committed();
    while (this.#unsettledChanges > 0) await new Promise<void>((resolve) => this.whenClear(resolve));
  }

  #wakeWaiting(): void {
    if (this.#waiting.size === 0 || this.isCongested) return;
    const waiting = this.#waiting;
    this.#waiting = new Set();
    for (const callback of waiting) callback();
  }

  #noteWork(): void {
    if (this.#records === '' && this.#changes.length === 0) this.#linger.set(LINGER_MS);
  }

  #track(claim: Claim): void {
    this.#unsettledChanges++;
    if (this.#claims.push(claim) >= FULL_REPORT_CHANGES) this.#report();
  }

  #report(): void {
    this.#linger.clear();
    if (this.#records === '' && this.#claims.length === 0) return;
    const bytes = this.#frame.reset().text(this.#records).length + this.#changes.length;
    this.#reports.write([this.#frame.view(), this.#changes.view()]);
    this.#reports.publish();
    this.#unsettled.push({ claims: this.#claims, bytes });
    this.#unsettledBytes += bytes;
    this.#records = '';
    this.#claims = [];
    this.#changes.reset();
  }

  // News from before admission was meant for an earlier life. Whatever it told of is found in the spool.
  #hear(news: ByteReader, listener: StoreListener): void {
    while (!news.isAtEnd) {
      const kind = news.u8();
      if (kind === NEWS.entry) {
        const bytes = news.bytes();
        if (this.#isAdmitted) listener.onEntry(readEntry(bytes));
      } else if (kind === NEWS.settled) {
        if (this.#isAdmitted) this.#settleOldest();
      } else if (news.u32() === this.#generation) {
        this.#isAdmitted = true;
        listener.onAdmitted();
      }
    }
  }

  #settleOldest(): void {
    const { claims, bytes } = this.#unsettled.shift() ?? { claims: [], bytes: 0 };
    this.#unsettledChanges -= claims.length;
    this.#unsettledBytes -= bytes;
    for (const claim of claims) claim.release();
  }
}

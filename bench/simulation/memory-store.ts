import type { Entry } from '../../src/shared/message/entry.js';
import type { Position, Scheduled } from '../../src/shared/spool/reader.js';
import type { Clock } from '../../src/shared/time/clock.js';
import { Deadline } from '../../src/shared/time/deadline.js';
import type { Claim, Store } from '../../src/workers/shard/store.js';
import { InOrder } from './fake-clock.js';
import type { Change, MemorySpool } from './memory-spool.js';
import type { LoggedRecord } from './witness.js';

export const BODY = Buffer.from('Subject: hi\r\n\r\nhi\r\n');

const LINGER_MS = 5;
const FULL_REPORT_CHANGES = 64;

export interface StoreSetup {
  spool: MemorySpool;
  clock: Clock;
  elapsedMs(): number;
  mostUnsettled: number;
  /** How long after a commit, which is visible at once, the shard hears of it. */
  newsLagMs(): number;
}

export function copyOf(entry: Entry): Entry {
  return { ...entry, recipients: [...entry.recipients] };
}

/** What `RingStore` is to one life of a shard: it gathers changes into reports, and releases claims once those are committed. */
export class MemoryStore implements Store {
  readonly #setup: StoreSetup;
  readonly #news: InOrder;
  readonly #linger: Deadline;
  /** The records of each message that has yet to be changed. */
  readonly #ahead = new Map<string, LoggedRecord[]>();
  #records: LoggedRecord[] = [];
  #changes: Change[] = [];
  #claims: Claim[] = [];
  #waiting = new Set<() => void>();
  #unsettled = 0;

  constructor(setup: StoreSetup) {
    this.#setup = setup;
    this.#news = new InOrder(setup.clock);
    this.#linger = new Deadline(setup.clock, () => this.#report());
  }

  get isCongested(): boolean {
    return this.#unsettled >= this.#setup.mostUnsettled;
  }

  /** Acts on an item of news from the spool, in its turn. */
  hear(act: () => void): void {
    this.#news.after(this.#setup.newsLagMs(), () => {
      act();
      this.#wakeWaiting();
    });
  }

  /** The thread has died. What it had reported still reaches the spool. */
  abandon(): void {
    this.#setup.spool.lose([...this.#changes.map(({ records }) => records), ...this.#ahead.values()].flat());
  }

  queueNames(after: string | undefined, limit: number): string[] {
    const names = [...this.#setup.spool.schedules.keys()].filter((name) => name > (after ?? ''));
    return names.sort().slice(0, limit);
  }

  scan(queue: string, from: Position, visit: (scheduled: Scheduled) => boolean): void {
    this.#setup.spool.scan(queue, from, ({ id, dueAtMs, createdAtMs, expiresAtMs }) =>
      visit({ id, dueAtMs, createdAtMs, expiresAtMs }),
    );
  }

  entry(id: string): Entry | undefined {
    const entry = this.#setup.spool.entries.get(id);
    return entry && copyOf(entry);
  }

  readData(_entry: Entry, offset: number, target: Buffer): void {
    BODY.copy(target, 0, offset);
  }

  log(text: string): void {
    const record = JSON.parse(text) as LoggedRecord;
    record.atMs = this.#setup.elapsedMs();
    this.#noteWork();
    this.#records.push(record);
    this.#ahead.set(record.id, [...(this.#ahead.get(record.id) ?? []), record]);
  }

  remove(id: string, claim: Claim): void {
    this.#change(id, undefined, claim);
  }

  update(entry: Entry, claim: Claim): void {
    this.#change(entry.id, { ...copyOf(entry), dueAtMs: Math.ceil(entry.dueAtMs) }, claim);
  }

  setAside(_queue: string, _dueAtMs: number, id: string): void {
    throw new Error(`${id} was taken for damaged, but nothing in memory ever is`);
  }

  whenClear(callback: () => void): void {
    this.#waiting.add(callback);
  }

  expectChange(work: Promise<unknown>): void {
    this.#unsettled++;
    void work.finally(() => {
      this.#unsettled--;
      this.#wakeWaiting();
    });
  }

  committed(): Promise<void> {
    return new Promise((release) => {
      this.#track({ release });
      this.#report();
    });
  }

  async settled(): Promise<void> {
    await this.committed();
    while (this.#unsettled > 0) await new Promise<void>((resolve) => this.whenClear(resolve));
  }

  #wakeWaiting(): void {
    if (this.#waiting.size === 0 || this.isCongested) return;
    const waiting = this.#waiting;
    this.#waiting = new Set();
    for (const callback of waiting) callback();
  }

  #noteWork(): void {
    if (this.#records.length === 0 && this.#changes.length === 0) this.#linger.set(LINGER_MS);
  }

  #change(id: string, entry: Entry | undefined, claim: Claim): void {
    this.#noteWork();
    this.#changes.push({ id, entry, records: this.#ahead.get(id) ?? [] });
    this.#ahead.delete(id);
    this.#track(claim);
  }

  #track(claim: Claim): void {
    this.#unsettled++;
    if (this.#claims.push(claim) >= FULL_REPORT_CHANGES) this.#report();
  }

  #report(): void {
    const claims = this.#claims;
    this.#linger.clear();
    this.#setup.spool.report({
      records: this.#records,
      changes: this.#changes,
      onCommitted: () =>
        this.hear(() => {
          this.#unsettled -= claims.length;
          for (const claim of claims) claim.release();
        }),
    });
    this.#records = [];
    this.#changes = [];
    this.#claims = [];
  }
}

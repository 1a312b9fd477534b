import { CELL, type CellTable, COLUMN } from './cell-table.js';
import { TURN_MS } from './limiter.js';

/** What a thread's line of users needs of a count. */
export type Count = Omit<SharedCount, 'total'>;

/**
 * One thread's view of a count that all threads share. A free slot goes to the waiting thread that holds fewest,
 * and among equals to the one that has waited longest. Times wrap at 32 bits, so only their differences count.
 */
export class SharedCount {
  readonly #table: CellTable;
  readonly #cell: number;
  readonly #thread: number;
  readonly #column: number;

  constructor(table: CellTable, cell: number, thread: number) {
    this.#table = table;
    this.#cell = cell;
    this.#thread = thread;
    this.#column = table.column(cell, thread);
  }

  /** Changes whenever someone asks the holders for a slot. */
  get requests(): number {
    return this.#table.load(this.#cell + CELL.waitCount);
  }

  get othersWait(): boolean {
    return (this.#waiters() & ~(1 << this.#thread)) !== 0;
  }

  hasRoom(limit: number): boolean {
    return this.#hasRoomFor(this.#thread, limit);
  }

  /** Counts first and checks second, so two threads can both fail but never both take the last slot. */
  tryTake(limit: number): boolean {
    if (!this.hasRoom(limit)) return false;
    Atomics.add(this.#table.words, this.#column + COLUMN.held, 1);
    if (this.total() <= limit) return true;
    this.give(1);
    return false;
  }

  give(slots: number): void {
    Atomics.sub(this.#table.words, this.#column + COLUMN.held, slots);
    this.#wakeOthers();
  }

  /** Joins the line, or goes to its back. */
  wait(limit: number, nowMs: number): void {
    Atomics.store(this.#table.words, this.#column + COLUMN.waitingSince, nowMs | 0);
    this.setWantedLimit(limit);
    Atomics.or(this.#table.words, this.#cell + CELL.waiters, 1 << this.#thread);
    this.#wakeOthers();
  }

  setWantedLimit(limit: number): void {
    Atomics.store(this.#table.words, this.#column + COLUMN.wantedLimit, limit);
  }

  stopWaiting(): void {
    Atomics.and(this.#table.words, this.#cell + CELL.waiters, ~(1 << this.#thread));
    this.#wakeOthers();
  }

  askHolders(): void {
    Atomics.add(this.#table.words, this.#cell + CELL.waitCount, 1);
    for (let thread = 0; thread < this.#table.threads; thread++) {
      if (thread !== this.#thread && this.#read(thread, COLUMN.held) > 0) this.#table.ring(thread, this.#cell);
    }
  }

  isUnfair(nowMs: number): boolean {
    const waiters = this.#waiters();
    const mine = this.#read(this.#thread, COLUMN.held);
    for (let thread = 0; waiters >>> thread !== 0; thread++) {
      if (thread === this.#thread || (waiters & (1 << thread)) === 0) continue;
      const waitedMs = ((nowMs | 0) - this.#read(thread, COLUMN.waitingSince)) | 0;
      if (deservesSlot(this.#read(thread, COLUMN.held), waitedMs, mine)) return true;
    }
    return false;
  }

  #waiters(): number {
    return this.#table.load(this.#cell + CELL.waiters);
  }

  #read(thread: number, field: number): number {
    return this.#table.load(this.#table.column(this.#cell, thread) + field);
  }

  total(): number {
    let total = 0;
    for (let thread = 0; thread < this.#table.threads; thread++) total += this.#read(thread, COLUMN.held);
    return total;
  }

  // One slot is kept for each thread that is ahead in line.
  #hasRoomFor(thread: number, limit: number): boolean {
    const waiters = this.#waiters();
    let claimed = this.total();
    for (let other = 0; waiters >>> other !== 0; other++) {
      if (other !== thread && waiters & (1 << other) && this.#isAhead(other, thread, waiters)) claimed++;
    }
    return claimed < limit;
  }

  #isAhead(waiter: number, thread: number, waiters: number): boolean {
    const surplus = this.#read(thread, COLUMN.held) - this.#read(waiter, COLUMN.held);
    if (surplus !== 0) return surplus > 0;
    if ((waiters & (1 << thread)) === 0) return true;
    const lead = (this.#read(thread, COLUMN.waitingSince) - this.#read(waiter, COLUMN.waitingSince)) | 0;
    return lead > 0 || (lead === 0 && waiter < thread);
  }

  #wakeOthers(): void {
    const waiters = this.#waiters();
    for (let thread = 0; waiters >>> thread !== 0; thread++) {
      if (thread === this.#thread || (waiters & (1 << thread)) === 0) continue;
      if (this.#hasRoomFor(thread, this.#read(thread, COLUMN.wantedLimit))) this.#table.ring(thread, this.#cell);
    }
  }
}

/** A holder hands on a slot when that evens out the shares, or when the waiter has had none for a whole turn. */
export function deservesSlot(waiterHolds: number, waitedMs: number, holderHolds: number): boolean {
  return waiterHolds + 1 < holderHolds || (waiterHolds === 0 && waitedMs >= TURN_MS);
}

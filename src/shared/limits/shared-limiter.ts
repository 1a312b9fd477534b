import type { Clock } from '../time/clock.js';
import { CellTable } from './cell-table.js';
import type { Limiter, Slots, SlotUser, Throttle } from './limiter.js';
import { formatRate, gcra, type Rate } from './rate.js';
import { type Count, SharedCount } from './shared-count.js';
import { SlotLine } from './slot-line.js';

interface Pinned {
  readonly name: string;
  readonly cell: number;
  users: number;
  line: SlotLine | undefined;
}

export type CountListener = Pick<SlotLine, 'review' | 'revoke'>;

/** Limits that reach beyond the node. */
export interface WideLimits {
  count(name: string, local: SharedCount, listener: CountListener): Count;
  throttle(name: string, rate: Rate, onKnown: (() => void) | undefined): Throttle;
}

/** One thread's way in to the limits in shared memory. */
export class SharedLimiter implements Limiter {
  /** In a cluster, it takes over the limits that are not local. */
  wide: WideLimits | undefined;
  readonly #table: CellTable;
  readonly #thread: number;
  readonly #clock: Clock;
  readonly #pinned = new Map<string, Pinned>();
  readonly #groups = new Map<number, Set<Pinned>>();

  constructor(memory: SharedArrayBuffer, thread: number, clock: Clock) {
    this.#table = new CellTable(memory);
    this.#thread = thread;
    this.#clock = clock;
  }

  get isClustered(): boolean {
    return this.wide !== undefined;
  }

  slots(name: string, limit: number, user: SlotUser, isLocal = false): Slots {
    const wide = isLocal ? undefined : this.wide;
    const pinned = this.#pin(`${wide === undefined ? 'slots' : 'leases'} ${name}`);
    if (pinned.line === undefined) {
      const local = new SharedCount(this.#table, pinned.cell, this.#thread);
      const count = wide?.count(name, local, {
        review: (): void => pinned.line?.review(),
        revoke: (slots): void => pinned.line?.revoke(slots),
      });
      pinned.line = new SlotLine(count ?? local, this.#clock);
    }
    return pinned.line.join(limit, user, () => this.#unpin(pinned));
  }

  throttle(name: string, rate: Rate, onKnown?: () => void): Throttle {
    if (this.wide !== undefined && !rate.isLocal) return this.wide.throttle(name, rate, onKnown);
    const pinned = this.#pin(`${formatRate(rate)} ${name}`);
    return {
      rate,
      reserve: (fromMs: number, beforeMs: number): number => this.#reserve(pinned.cell, rate, fromMs, beforeMs),
      close: (): void => this.#unpin(pinned),
    };
  }

  /** Acts on what other threads have said since the last call. */
  collectMail(): void {
    this.#table.collectMail(this.#thread, (group) => {
      for (const pinned of this.#groups.get(group) ?? []) pinned.line?.review();
    });
  }

  /** Collects mail whenever it comes, for as long as the thread lives. */
  async listen(): Promise<never> {
    const bell = this.#table.bellOf(this.#thread);
    for (;;) {
      const wait = Atomics.waitAsync(this.#table.words, bell, 0);
      await (wait.async ? wait.value : new Promise<void>((resolve) => this.#clock.soon(resolve)));
      this.collectMail();
    }
  }

  #reserve(cell: number, rate: Rate, fromMs: number, beforeMs: number): number {
    for (;;) {
      const tat = this.#table.loadTat(cell);
      const { slotAtMs, nextTatMs } = gcra(rate, Number(tat) / 1e6, fromMs);
      if (slotAtMs >= beforeMs || this.#table.swapTat(cell, tat, BigInt(Math.round(nextTatMs * 1e6)))) return slotAtMs;
    }
  }

  #pin(name: string): Pinned {
    let pinned = this.#pinned.get(name);
    if (pinned === undefined) {
      const cell = this.#table.pin(name, this.#thread, this.#clock.monotonic());
      pinned = { name, cell, users: 0, line: undefined };
      this.#pinned.set(name, pinned);
      const group = this.#table.groupOf(cell);
      this.#groups.set(group, (this.#groups.get(group) ?? new Set<Pinned>()).add(pinned));
    }
    pinned.users++;
    return pinned;
  }

  #unpin(pinned: Pinned): void {
    if (--pinned.users > 0) return;
    this.#pinned.delete(pinned.name);
    this.#groups.get(this.#table.groupOf(pinned.cell))?.delete(pinned);
    this.#table.unpin(pinned.cell, this.#thread);
  }
}

import type { Clock, Timer } from '../../src/shared/time/clock.js';

export const START_MS = Date.UTC(2030, 0, 1);
export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

// Real time would pass during so many, and a core would be kept busy.
const MOST_CALLBACKS_AT_ONE_MOMENT = 100_000;

interface Pending {
  atMs: number;
  callback(): void;
}

function settlePromises(): Promise<void> {
  return new Promise((resolve) => process.nextTick(resolve));
}

/** Time moves only when it is told to. Callbacks run in order of their due times, and then in order of asking. */
export class FakeClock implements Clock {
  elapsedMs = 0;
  /** How far the wall clock has been set off. */
  skewMs = 0;
  /** The next is last. */
  readonly #timers: Pending[] = [];

  now(): number {
    return START_MS + this.skewMs + Math.floor(this.elapsedMs);
  }

  monotonic(): number {
    return 1000 + this.elapsedMs;
  }

  after(delayMs: number, callback: () => void): Timer {
    const timers = this.#timers;
    const timer: Pending = { atMs: this.elapsedMs + Math.max(0, Math.ceil(delayMs)), callback };
    timers.splice(timers.findLastIndex(({ atMs }) => atMs > timer.atMs) + 1, 0, timer);
    return {
      cancel: (): void => {
        const index = timers.lastIndexOf(timer);
        if (index >= 0) timers.splice(index, 1);
      },
    };
  }

  soon(callback: () => void): void {
    this.after(0, callback);
  }

  /** `between` stands in for whatever else threads do between callbacks, and returns whether there was anything. */
  async advance(durationMs: number, between: () => boolean = (): boolean => false): Promise<void> {
    const endMs = this.elapsedMs + durationMs;
    for (let atThisMoment = 0; ; atThisMoment++) {
      await settlePromises();
      if (atThisMoment > MOST_CALLBACKS_AT_ONE_MOMENT) throw new Error('a thread spins without waiting for anything');
      if (between()) continue;
      const timer = this.#timers.at(-1);
      if (timer === undefined || timer.atMs > endMs) break;
      this.#timers.pop();
      if (timer.atMs > this.elapsedMs) atThisMoment = 0;
      this.elapsedMs = timer.atMs;
      timer.callback();
    }
    this.elapsedMs = endMs;
  }
}

/** The clock as one thread sees it. Everything that wakes the thread comes through here, so ending this ends the thread. */
export class ThreadClock implements Clock {
  isAlive = true;
  readonly #clock: Clock;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  now(): number {
    return this.#clock.now();
  }

  monotonic(): number {
    return this.#clock.monotonic();
  }

  after(delayMs: number, callback: () => void): Timer {
    return this.#clock.after(delayMs, () => {
      if (this.isAlive) callback();
    });
  }

  soon(callback: () => void): void {
    this.after(0, callback);
  }
}

/** Runs callbacks in the order given, each after its own delay or the one before it, as a ring or a socket would. */
export class InOrder {
  readonly #clock: Clock;
  #lastAtMs = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  after(delayMs: number, callback: () => void): void {
    const nowMs = this.#clock.monotonic();
    this.#lastAtMs = Math.max(this.#lastAtMs, nowMs + delayMs);
    this.#clock.after(this.#lastAtMs - nowMs, callback);
  }
}

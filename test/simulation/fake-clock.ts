import type { Clock } from '../../src/shared/time/clock.js';

export const START_MS = Date.UTC(2030, 0, 1);

const settlePromises = () => new Promise(process.nextTick);

/** Time moves only when a test says so, and callbacks run in order of their due times. */
export class FakeClock implements Clock {
  elapsedMs = 0;
  #timers: { atMs: number; callback: () => void }[] = [];

  now() {
    return START_MS + Math.floor(this.elapsedMs);
  }

  monotonic() {
    return 1000 + this.elapsedMs;
  }

  after(delayMs: number, callback: () => void) {
    const timer = { atMs: this.elapsedMs + Math.ceil(delayMs), callback };
    const later = this.#timers.findIndex(({ atMs }) => atMs > timer.atMs);
    this.#timers.splice(later < 0 ? this.#timers.length : later, 0, timer);
    return {
      cancel: () => {
        this.#timers = this.#timers.filter((other) => other !== timer);
      },
    };
  }

  soon(callback: () => void) {
    this.after(0, callback);
  }

  /** `afterEach` stands in for whatever else a thread would do between callbacks. */
  async advance(durationMs: number, afterEach = () => {}) {
    const endMs = this.elapsedMs + durationMs;
    for (;;) {
      await settlePromises();
      afterEach();
      await settlePromises();
      if ((this.#timers[0]?.atMs ?? Infinity) > endMs) break;
      const timer = this.#timers.shift();
      this.elapsedMs = timer.atMs;
      timer.callback();
    }
    this.elapsedMs = endMs;
  }
}

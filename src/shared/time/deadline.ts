import type { Clock, Timer } from './clock.js';

/** A time-out that is cheap to move: the timer is replaced only when the deadline comes closer, and never fires early. */
export class Deadline {
  readonly #clock: Clock;
  readonly #onExpiry: () => void;
  #atMs = Infinity;
  #timer: Timer | undefined;
  #timerAtMs = Infinity;

  constructor(clock: Clock, onExpiry: () => void) {
    this.#clock = clock;
    this.#onExpiry = onExpiry;
  }

  set(delayMs: number): void {
    this.setAt(this.#clock.monotonic() + delayMs);
  }

  setAt(monotonicMs: number): void {
    this.#atMs = monotonicMs;
    if (monotonicMs < this.#timerAtMs) this.#arm();
  }

  clear(): void {
    this.#atMs = Infinity;
  }

  /** Clears the deadline and gives up its timer, which would otherwise keep the owner in memory. */
  dispose(): void {
    this.clear();
    this.#arm();
  }

  #arm(): void {
    this.#timer?.cancel();
    this.#timerAtMs = this.#atMs;
    this.#timer =
      this.#atMs === Infinity
        ? undefined
        : this.#clock.after(Math.max(0, this.#atMs - this.#clock.monotonic()), () => this.#fire());
  }

  #fire(): void {
    const expired = this.#clock.monotonic() >= this.#atMs;
    if (expired) this.clear();
    this.#arm();
    if (expired) this.#onExpiry();
  }
}

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise((resolve) => new Deadline(clock, resolve).set(delayMs));
}

/** Resolves to whether `work` settled in time. A rejection is passed on. */
export async function finishesWithin(clock: Clock, limitMs: number, work: Promise<unknown>): Promise<boolean> {
  let deadline: Deadline | undefined;
  const expiry = new Promise<boolean>((resolve) => {
    deadline = new Deadline(clock, () => resolve(false));
    deadline.set(limitMs);
  });
  try {
    return await Promise.race([work.then(() => true), expiry]);
  } finally {
    deadline?.dispose();
  }
}

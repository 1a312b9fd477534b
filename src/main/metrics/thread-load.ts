/** How busy one thread is, from samples of its event loop's active time. */
export class ThreadLoad {
  /** From 0 to 1, between the last two samples. */
  share = 0;
  busySeconds = 0;
  #lastBusyMs = 0;
  #restarts = 0;

  /** `busyMs` starts from 0 with each restart. */
  sample(busyMs: number, elapsedMs: number, restarts = 0): void {
    if (restarts !== this.#restarts) this.#lastBusyMs = 0;
    this.#restarts = restarts;
    // It is the difference of two clock readings, so an idle thread's can fall a little.
    const spentMs = Math.max(0, busyMs - this.#lastBusyMs);
    this.#lastBusyMs += spentMs;
    this.busySeconds += spentMs / 1000;
    this.share = Math.round(1000 * Math.min(1, spentMs / elapsedMs)) / 1000;
  }
}

/** How busy one thread is, from samples of its event loop's active time. */
export class ThreadLoad {
  /** From 0 to 1, between the last two samples. */
  share = 0;
  busySeconds = 0;
  #lastBusyMs = 0;

  sample(busyMs: number, elapsedMs: number): void {
    const lastMs = this.#lastBusyMs;
    // Less than before means a new thread.
    const spentMs = busyMs < lastMs ? busyMs : busyMs - lastMs;
    this.#lastBusyMs = busyMs;
    this.busySeconds += Math.max(0, spentMs) / 1000;
    this.share = Math.round(1000 * Math.min(1, Math.max(0, spentMs) / elapsedMs)) / 1000;
  }
}

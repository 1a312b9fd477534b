import { systemClock } from '../../shared/time/clock.js';
import { Deadline } from '../../shared/time/deadline.js';

/** Does a job again and again with a pause between, and never twice at once. The job must not reject. */
export class Routine {
  readonly #pauseMs: number;
  readonly #job: () => Promise<void>;
  readonly #next = new Deadline(systemClock, () => void this.run());
  #running: Promise<void> | undefined;
  #isStopped = false;

  constructor(pauseMs: number, job: () => Promise<void>) {
    this.#pauseMs = pauseMs;
    this.#job = job;
  }

  /** Starts a round now, unless one is under way, and resolves when it ends. */
  async run(): Promise<void> {
    if (this.#isStopped) return;
    this.#running ??= this.#job().finally(() => {
      this.#running = undefined;
      if (!this.#isStopped) this.#next.set(this.#pauseMs);
    });
    await this.#running;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#next.dispose();
    await this.#running;
  }
}

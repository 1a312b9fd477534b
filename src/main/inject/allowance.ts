import { systemClock } from '../../shared/time/clock.js';
import { finishesWithin } from '../../shared/time/deadline.js';
import { HttpError } from '../http/errors.js';
import type { ByteBudget, Spender } from '../intake/byte-budget.js';

/** One request's share of the intake's byte budget. */
export class Allowance implements Spender {
  readonly #budget: ByteBudget;
  readonly #timeoutMs: number;
  #wake: (() => void) | undefined;

  constructor(budget: ByteBudget, timeoutMs: number) {
    this.#budget = budget;
    this.#timeoutMs = timeoutMs;
  }

  /** Counts bytes, and returns whether there is room for more. */
  spend(bytes: number): boolean {
    return this.#budget.spend(this, bytes);
  }

  async waitForRoom(): Promise<void> {
    if (this.spend(0)) return;
    const resumed = new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    if (!(await finishesWithin(systemClock, this.#timeoutMs, resumed))) throw new HttpError(503, 'short of memory');
  }

  resume(): void {
    this.#wake?.();
  }

  release(): void {
    this.#budget.release(this);
  }
}

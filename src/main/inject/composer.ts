import { Fifo } from '../../shared/collections/fifo.js';
import { describeError } from '../../shared/errors.js';
import type { ComposeInput, ComposeOutput } from '../../shared/inject/request.js';
import type { TaskPool } from '../pool/task-pool.js';
import type { Allowance } from './allowance.js';

/**
 * Has the pool make messages, with no more tasks than it has threads. So the wait behind other requests does not
 * count against a template's time, and no more is made while the byte budget is used up.
 */
export class Composer {
  readonly #pool: TaskPool;
  readonly #waiting = new Fifo<() => void>();
  #running = 0;

  constructor(pool: TaskPool) {
    this.#pool = pool;
  }

  async compose(input: ComposeInput, timeoutMs: number, allowance: Allowance): Promise<ComposeOutput> {
    await this.#enter();
    while (!allowance.spend(0)) {
      this.#leave();
      await allowance.waitForRoom();
      await this.#enter();
    }
    try {
      return await this.#pool.run<ComposeInput, ComposeOutput>('compose', input, { timeoutMs });
    } catch (error) {
      return { fault: `content: the template was stopped: ${describeError(error)}` };
    } finally {
      this.#leave();
    }
  }

  async #enter(): Promise<void> {
    if (this.#running < this.#pool.threads) this.#running++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
  }

  #leave(): void {
    const next = this.#waiting.shift();
    if (next === undefined) this.#running--;
    else next();
  }
}

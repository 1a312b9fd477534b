import { Fifo } from './fifo.js';

/** Runs so many tasks at once, and the rest in order of asking. */
export class Turnstile {
  readonly #waiting = new Fifo<() => void>();
  #free: number;

  constructor(mostAtOnce: number) {
    this.#free = mostAtOnce;
  }

  async run<T>(task: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await task();
    } finally {
      const next = this.#waiting.shift();
      if (next === undefined) this.#free++;
      else next();
    }
  }
}

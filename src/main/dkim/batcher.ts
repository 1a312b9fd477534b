import { Fifo } from '../../shared/collections/fifo.js';
import type { Batch, BatchResult, Copy } from '../../shared/dkim/batch.js';
import type { TaskPool } from '../pool/task-pool.js';

const SLAB_BYTES = 1024 * 1024;
const MOST_JOBS = 32;
const TIMEOUT_MS = 60_000;

export interface Work {
  header: string;
  body: Buffer;
  copies: Copy[];
}

interface Waiting extends Work {
  isWanted(): boolean;
  resolve(signatures: string[]): void;
  reject(error: unknown): void;
}

/** Sends signing work to the pool. What arrives while every thread is busy goes together, as the next batch. */
export class Batcher {
  readonly #pool: TaskPool;
  readonly #waiting = new Fifo<Waiting>();
  /** Bodies travel in shared memory that is used again, since collecting a buffer costs more than filling it. */
  readonly #spareSlabs: SharedArrayBuffer[] = [];
  #running = 0;
  #isScheduled = false;

  constructor(pool: TaskPool) {
    this.#pool = pool;
  }

  /** Gives the lines for each copy. Once `isWanted` says no, the body is not read and the promise may never settle. */
  sign(work: Work, isWanted: () => boolean): Promise<string[]> {
    if (!this.#isScheduled) setImmediate(() => this.#dispatch());
    this.#isScheduled = true;
    return new Promise((resolve, reject) => this.#waiting.push({ ...work, isWanted, resolve, reject }));
  }

  #dispatch(): void {
    this.#isScheduled = false;
    while (this.#running < this.#pool.threads) {
      const taken = this.#take();
      if (taken.length === 0) return;
      void this.#run(taken);
    }
  }

  #take(): Waiting[] {
    const taken: Waiting[] = [];
    let bytes = 0;
    for (let next = this.#waiting.peek(); next !== undefined && taken.length < MOST_JOBS; next = this.#waiting.peek()) {
      if (next.isWanted()) {
        bytes += next.body.length;
        if (bytes > SLAB_BYTES && taken.length > 0) break;
        taken.push(next);
      }
      this.#waiting.shift();
    }
    return taken;
  }

  async #run(taken: Waiting[]): Promise<void> {
    this.#running++;
    try {
      const signatures = await this.#send(taken);
      for (const [index, { resolve }] of taken.entries()) resolve(signatures[index] as string[]);
    } catch (error) {
      for (const { reject } of taken) reject(error);
    }
    this.#running--;
    this.#dispatch();
  }

  async #send(taken: Work[]): Promise<BatchResult> {
    const bytes = taken.reduce((sum, { body }) => sum + body.length, 0);
    const bodies =
      bytes > SLAB_BYTES ? new ArrayBuffer(bytes) : (this.#spareSlabs.pop() ?? new SharedArrayBuffer(SLAB_BYTES));
    const target = Buffer.from(bodies);
    let offset = 0;
    const jobs = taken.map(({ header, body, copies }) => {
      // Unlike `set` and `copy`, `fill` uses memcpy even when the target is shared.
      if (body.length > 0) target.fill(body, offset, offset + body.length);
      offset += body.length;
      return { header, bodyBytes: body.length, copies };
    });
    const signatures = await this.#pool.run<Batch, BatchResult>(
      'dkim-sign',
      { bodies, jobs, nowMs: Date.now() },
      { timeoutMs: TIMEOUT_MS, transferList: bodies instanceof ArrayBuffer ? [bodies] : [] },
    );
    // After a failure the thread may still be writing to the slab, so only now is it spare.
    if (bodies instanceof SharedArrayBuffer) this.#spareSlabs.push(bodies);
    return signatures;
  }
}

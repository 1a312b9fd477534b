import type { TransferListItem } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import { errorCode } from '../../shared/errors.js';
import { formatDuration } from '../../shared/time/duration.js';

export interface TaskOptions {
  /** A task that takes longer, waiting included, is stopped along with its thread. */
  timeoutMs: number;
  transferList?: TransferListItem[];
}

const IDLE_THREAD_MS = 60_000;
const HEAP_LIMIT_MB = 512;

/** Threads for stateless CPU work. None starts until there is some. */
export class TaskPool {
  readonly threads: number;
  #pool: Promise<Piscina> | undefined;

  constructor(threads: number) {
    this.threads = threads;
  }

  /** Runs the default export of `src/workers/tasks/<task>.ts`. */
  async run<Input, Output>(task: string, input: Input, { timeoutMs, transferList }: TaskOptions): Promise<Output> {
    this.#pool ??= this.#start();
    const filename = new URL(`../../workers/tasks/${task}.js`, import.meta.url).href;
    const signal = AbortSignal.timeout(timeoutMs);
    try {
      return await (await this.#pool).run(input, { filename, transferList: transferList as never, signal });
    } catch (error) {
      if (signal.aborted) throw new Error(`it took longer than ${formatDuration(timeoutMs)}`);
      throw errorCode(error) === 'ERR_WORKER_OUT_OF_MEMORY' ? new Error('it ran out of memory') : error;
    }
  }

  async close(): Promise<void> {
    await (await this.#pool)?.destroy();
  }

  async #start(): Promise<Piscina> {
    const { Piscina } = await import('piscina');
    const resourceLimits = { maxOldGenerationSizeMb: HEAP_LIMIT_MB };
    return new Piscina({ minThreads: 0, maxThreads: this.threads, idleTimeout: IDLE_THREAD_MS, resourceLimits });
  }
}

import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { ByteReader } from '../../shared/bytes.js';
import type { Config } from '../../shared/config/load.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { CellTable } from '../../shared/limits/cell-table.js';
import type { ShardCommand, ShardEvent, ShardSetup } from '../../shared/threads/protocol.js';
import { createRing, RingReader } from '../../shared/threads/ring.js';
import type { LogWriter } from '../logs/log-writer.js';
import type { SpoolClient } from '../spool/spool-client.js';

const REPORT_RING_BYTES = 1024 * 1024;
const FIRST_RESTART_MS = 50;
const SLOWEST_RESTART_MS = 5000;

export interface Supervision {
  config: Config;
  nodeId: string;
  limits: SharedArrayBuffer;
  spool: SpoolClient;
  log: LogWriter;
  diagnostics: Diagnostics;
}

/** Keeps one shard running, and passes its reports on: records to the log, and after them its changes to the spool. */
export class ShardSupervisor {
  /** Settles when the shard's first life is up, or has failed. */
  readonly ready: Promise<void>;
  readonly #supervision: Supervision;
  readonly #index: number;
  readonly #reportRing = createRing(REPORT_RING_BYTES);
  readonly #reports = new RingReader(this.#reportRing, (frames) => this.#onReports(frames));
  readonly #lives: Promise<void>;
  #worker: Worker | undefined;
  #isStopping = false;

  constructor(supervision: Supervision, index: number) {
    this.#supervision = supervision;
    this.#index = index;
    this.#lives = this.#keepAlive();
    this.ready = new Promise((resolve, reject) => {
      this.#worker?.once('message', (_ready: ShardEvent) => resolve()).once('error', reject);
    });
  }

  /** Resolves when the shard has drained and ended. */
  stop(): Promise<void> {
    this.#isStopping = true;
    this.#worker?.postMessage({ kind: 'stop' } satisfies ShardCommand);
    return this.#lives;
  }

  /** Ends the shard's thread wherever it is. Unless it is being stopped, it starts again. */
  async kill(): Promise<void> {
    await this.#worker?.terminate();
  }

  async #keepAlive(): Promise<void> {
    const { diagnostics, limits } = this.#supervision;
    for (let generation = 1, restartMs = FIRST_RESTART_MS; !this.#isStopping; generation++) {
      const startedAtMs = performance.now();
      const cause = await this.#live(generation);
      this.#reports.poll();
      // The thread's sockets closed with it, so its leases are free.
      new CellTable(limits).reclaim(this.#index);
      if (this.#isStopping) break;
      const hasLivedLong = performance.now() - startedAtMs > SLOWEST_RESTART_MS;
      restartMs = hasLivedLong ? FIRST_RESTART_MS : Math.min(2 * restartMs, SLOWEST_RESTART_MS);
      diagnostics.error({ shard: this.#index, err: cause }, 'a shard died and will be restarted');
      await delay(restartMs);
    }
    this.#reports.close();
  }

  /** Resolves, when the thread ends, to the error that ended it. */
  #live(generation: number): Promise<Error | undefined> {
    const { config, nodeId, limits, spool, log } = this.#supervision;
    const index = this.#index;
    const news = spool.news[index] as SharedArrayBuffer;
    const setup: ShardSetup = { config, nodeId, index, generation, limits, news, reports: this.#reportRing };
    const worker = new Worker(new URL('../../workers/shard/thread.js', import.meta.url), { workerData: setup });
    this.#worker = worker;
    // Admission queues up behind the last life's changes, so this one does not repeat its deliveries.
    log.writeAndSync(Buffer.alloc(0), () => spool.admitShard(index, generation));
    return new Promise((resolve) => {
      let cause: Error | undefined;
      worker.on('error', (error) => {
        cause = error;
      });
      worker.once('exit', () => resolve(cause));
    });
  }

  #onReports(frames: Buffer[]): void {
    const { spool, log } = this.#supervision;
    // A message's Reception is logged on its receipt, and must come before anything that the shard says of it.
    spool.poll();
    for (const frame of frames) {
      const report = Buffer.allocUnsafe(frame.length).fill(frame);
      const records = new ByteReader(report).bytes();
      log.writeAndSync(records, () => spool.change(this.#index, report.subarray(4 + records.length)));
    }
  }
}

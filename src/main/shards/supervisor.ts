import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { ByteReader } from '../../shared/bytes.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { OperatorError } from '../../shared/errors.js';
import { noteFault } from '../../shared/health/faults.js';
import { CellTable } from '../../shared/limits/cell-table.js';
import type { Live } from '../../shared/policy/live.js';
import type { ShardCall, ShardEvent, ShardNotice, ShardService, ShardSetup } from '../../shared/threads/protocol.js';
import { createRing, RingReader, ringDepth } from '../../shared/threads/ring.js';
import type { TraceOrder } from '../../shared/trace/protocol.js';
import type { LogWriter } from '../logs/log-writer.js';
import type { SpoolClient } from '../spool/spool-client.js';
import { watchShard } from './watchdog.js';

const REPORT_RING_BYTES = 1024 * 1024;
const FIRST_RESTART_MS = 50;
const SLOWEST_RESTART_MS = 5000;

// A call that kills its shard is not made for ever.
const MOST_TRIES = 3;

interface Pending {
  call: ShardCall;
  tries: number;
  resolve(value: never): void;
  reject(error: Error): void;
}

export interface Supervision {
  live: Live;
  nodeId: string;
  limits: SharedArrayBuffer;
  counterTable: SharedArrayBuffer;
  traces: { readonly order: TraceOrder };
  spool: SpoolClient;
  log: LogWriter;
  /** Gets each report's records, as whole lines. */
  observe(records: Buffer): void;
  onNotice(notice: ShardNotice): void;
  diagnostics: Diagnostics;
}

/** Keeps one shard running, and passes its reports on: records to the log, and after them its changes to the spool. */
export class ShardSupervisor {
  /** Settles when the shard's first life is up, or has failed. */
  readonly ready: Promise<void>;
  restarts = 0;
  readonly #supervision: Supervision;
  readonly #index: number;
  readonly #reportRing = createRing(REPORT_RING_BYTES);
  readonly #reports = new RingReader(this.#reportRing, (frames) => this.#onReports(frames));
  readonly #lives: Promise<void>;
  readonly #pending = new Map<number, Pending>();
  #lastCallId = 0;
  #worker: Worker | undefined;
  #isStopping = false;

  constructor(supervision: Supervision, index: number) {
    this.#supervision = supervision;
    this.#index = index;
    this.#lives = this.#keepAlive();
    this.ready = new Promise((resolve, reject) => {
      this.#worker
        ?.once('message', (_ready: ShardEvent) => resolve())
        .once('error', (error) => reject(new OperatorError(`shard ${index} could not start: ${error.message}`)));
    });
  }

  /** How long the present thread has worked. It starts from 0 with each restart. */
  get busyMs(): number {
    return this.#worker?.performance.eventLoopUtilization().active ?? 0;
  }

  get unreadReportBytes(): number {
    return ringDepth(this.#reportRing);
  }

  /** Calls the shard. If it dies first, its successor is asked instead, so every call must be safe to repeat. */
  ask<Method extends keyof ShardService>(
    method: Method,
    ...args: Parameters<ShardService[Method]>
  ): Promise<Awaited<ReturnType<ShardService[Method]>>> {
    return new Promise((resolve, reject) => {
      if (this.#isStopping) return reject(new OperatorError('the server is shutting down'));
      const call: ShardCall = { id: ++this.#lastCallId, method, args };
      this.#pending.set(call.id, { call, tries: 1, resolve, reject });
      this.#worker?.postMessage(call);
    });
  }

  /** Passes on a change of `live`. A shard that misses it by dying starts again with `live` as it is then. */
  tell<Method extends 'setShaping' | 'setControls' | 'setTraces'>(
    method: Method,
    ...args: Parameters<ShardService[Method]>
  ): void {
    this.#worker?.postMessage({ id: 0, method, args } satisfies ShardCall);
  }

  /** Resolves when the shard has drained and ended. */
  stop(): Promise<void> {
    this.#isStopping = true;
    this.#worker?.postMessage({ id: 0, method: 'stop', args: [] } satisfies ShardCall);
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
      this.restarts++;
      noteFault('shard_down');
      const hasLivedLong = performance.now() - startedAtMs > SLOWEST_RESTART_MS;
      restartMs = hasLivedLong ? FIRST_RESTART_MS : Math.min(2 * restartMs, SLOWEST_RESTART_MS);
      diagnostics.error({ shard: this.#index, err: cause }, 'a shard died and will be restarted');
      await delay(restartMs);
    }
    this.#reports.close();
    for (const { reject } of this.#pending.values()) reject(new OperatorError('the server is shutting down'));
  }

  /** Resolves, when the thread ends, to the error that ended it. */
  #live(generation: number): Promise<Error | undefined> {
    const { live, nodeId, limits, counterTable, traces, spool, log } = this.#supervision;
    const { config, shaping, controls } = live;
    const index = this.#index;
    const news = spool.news[index] as SharedArrayBuffer;
    const setup: ShardSetup = {
      config,
      nodeId,
      index,
      generation,
      shaping,
      controls,
      traces: traces.order,
      limits,
      counterTable,
      news,
      reports: this.#reportRing,
    };
    const worker = new Worker(new URL('../../workers/shard/thread.js', import.meta.url), { workerData: setup });
    this.#worker = worker.on('message', (event: ShardEvent) => this.#onEvent(event));
    for (const pending of this.#pending.values()) {
      if (++pending.tries <= MOST_TRIES) worker.postMessage(pending.call);
      else this.#onEvent({ kind: 'answer', id: pending.call.id, error: `shard ${index} keeps dying` });
    }
    // Admission queues up behind the last life's changes, so this one does not repeat its deliveries.
    log.writeAndSync(Buffer.alloc(0), () => spool.admitShard(index, generation));
    return new Promise((resolve) => {
      let cause: Error | undefined;
      const noteCause = (error: Error): void => {
        cause = error;
      };
      watchShard(worker.on('error', noteCause), noteCause);
      worker.once('exit', () => resolve(cause));
    });
  }

  #onEvent(event: ShardEvent): void {
    if (event.kind === 'ready') return;
    if (event.kind !== 'answer') return this.#supervision.onNotice(event);
    const pending = this.#pending.get(event.id);
    this.#pending.delete(event.id);
    if (event.error === undefined) pending?.resolve(event.value as never);
    else pending?.reject(new OperatorError(event.error));
  }

  #onReports(frames: Buffer[]): void {
    const { spool, log } = this.#supervision;
    // A message's Reception is logged on its receipt, and must come before anything that the shard says of it.
    spool.poll();
    for (const frame of frames) {
      const report = Buffer.allocUnsafe(frame.length).fill(frame);
      const records = new ByteReader(report).bytes();
      this.#supervision.observe(records);
      log.writeAndSync(records, () => spool.change(this.#index, report.subarray(4 + records.length)));
    }
  }
}

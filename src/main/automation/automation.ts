import { Worker } from 'node:worker_threads';
import type { Diagnostics } from '../../shared/diagnostics.js';
import type {
  AutomationCommand,
  AutomationEvent,
  AutomationSetup,
  Tally,
} from '../../shared/shaping/automation-protocol.js';
import type { Shaping } from '../../shared/shaping/shaping.js';
import type { ControlStore } from '../controls/control-store.js';

// Waking the thread costs more than reading a record, so records wait for company.
const BATCH_MS = 20;
const MOST_WAITING_BYTES = 8 * 1024 * 1024;
const DROP_REPORT_MS = 10_000;
const RESTART_MS = 500;

export interface AutomationPorts {
  dns: AutomationSetup['dns'];
  controls: Pick<ControlStore, 'add'>;
  diagnostics: Diagnostics;
}

/** Shows log records to the rules, on a thread of their own so that no regex can hold up mail. */
export class Automation {
  /** A cluster sets it, before any rules are configured. It resolves to no totals if Redis is away. */
  addMatches: ((tallies: Tally[]) => Promise<number[]>) | undefined;
  readonly #ports: AutomationPorts;
  /** Undefined while there are no rules. */
  #shaping: Shaping | undefined;
  #worker: Worker | undefined;
  readonly #waiting: Uint8Array<ArrayBuffer>[] = [];
  #waitingBytes = 0;
  #isReading = false;
  #isStopped = false;
  #batchTimer: NodeJS.Timeout | undefined;
  #restartTimer: NodeJS.Timeout | undefined;
  #dropReportedAtMs = -Infinity;

  constructor(ports: AutomationPorts) {
    this.#ports = ports;
  }

  get isRunning(): boolean {
    return this.#worker !== undefined;
  }

  /** The thread runs only while there are rules. An unchanged rule keeps its counts. */
  configure(shaping: Shaping): void {
    if (this.#isStopped || shaping.rules.length === 0) return void this.#end();
    this.#shaping = shaping;
    if (this.#worker === undefined) this.#start();
    else this.#worker.postMessage({ kind: 'configure', shaping } satisfies AutomationCommand);
  }

  /** Takes whole JSON lines, and copies them. It never pushes back: mail matters more than a missed match. */
  observe(records: Buffer): void {
    if (this.#shaping === undefined || records.length === 0) return;
    if (this.#waitingBytes + records.length > MOST_WAITING_BYTES) return this.#reportDrop();
    this.#waiting.push(new Uint8Array(records));
    this.#waitingBytes += records.length;
    this.#sendSoon();
  }

  stop(): Promise<void> {
    this.#isStopped = true;
    return this.#end();
  }

  /** Ends the thread wherever it is. While there are rules, it starts again. */
  async kill(): Promise<void> {
    await this.#worker?.terminate();
  }

  #start(): void {
    if (this.#shaping === undefined) return;
    clearTimeout(this.#restartTimer);
    const isShared = this.addMatches !== undefined;
    const workerData: AutomationSetup = { dns: this.#ports.dns, shaping: this.#shaping, isShared };
    const worker = new Worker(new URL('../../workers/automation/thread.js', import.meta.url), { workerData });
    let cause: Error | undefined;
    worker.on('message', (event: AutomationEvent) => worker === this.#worker && this.#onEvent(event));
    worker.on('error', (error) => {
      cause = error;
    });
    worker.once('exit', () => {
      if (worker !== this.#worker) return;
      this.#worker = undefined;
      this.#ports.diagnostics.error({ err: cause }, 'the automation thread died and will be restarted');
      this.#restartTimer = setTimeout(() => this.#start(), RESTART_MS);
    });
    this.#worker = worker;
    this.#isReading = false;
    this.#sendSoon();
  }

  async #end(): Promise<void> {
    const worker = this.#worker;
    this.#worker = undefined;
    this.#shaping = undefined;
    this.#takeWaiting();
    clearTimeout(this.#restartTimer);
    await worker?.terminate();
  }

  #onEvent(event: AutomationEvent): void {
    if (event.kind === 'warning') this.#ports.diagnostics.warn(event.message);
    else if (event.kind === 'tallies') void this.#answer(event.tallies);
    else if (event.kind === 'effects') for (const effect of event.effects) this.#ports.controls.add(effect);
    else {
      this.#isReading = false;
      this.#sendSoon();
    }
  }

  async #answer(tallies: Tally[]): Promise<void> {
    const worker = this.#worker;
    const totals = (await this.addMatches?.(tallies)) ?? [];
    worker?.postMessage({ kind: 'totals', totals } satisfies AutomationCommand);
  }

  #sendSoon(): void {
    if (this.#isReading || this.#waiting.length === 0) return;
    this.#batchTimer ??= setTimeout(() => {
      this.#batchTimer = undefined;
      if (this.#worker === undefined) return;
      this.#isReading = true;
      const chunks = this.#takeWaiting();
      const buffers = chunks.map(({ buffer }) => buffer);
      this.#worker.postMessage({ kind: 'records', chunks } satisfies AutomationCommand, buffers);
    }, BATCH_MS);
  }

  #takeWaiting(): Uint8Array<ArrayBuffer>[] {
    this.#waitingBytes = 0;
    return this.#waiting.splice(0);
  }

  #reportDrop(): void {
    if (performance.now() - this.#dropReportedAtMs < DROP_REPORT_MS) return;
    this.#dropReportedAtMs = performance.now();
    this.#ports.diagnostics.warn('automation is behind, so some records are not tested against its rules');
  }
}

import type { Config } from '../../src/shared/config/load.js';
import type { Controls } from '../../src/shared/controls/controls.js';
import type { Diagnostics } from '../../src/shared/diagnostics.js';
import { Resolver } from '../../src/shared/dns/resolver.js';
import { CellTable } from '../../src/shared/limits/cell-table.js';
import type { Limiter, Slots, Throttle } from '../../src/shared/limits/limiter.js';
import { SharedLimiter } from '../../src/shared/limits/shared-limiter.js';
import type { Entry } from '../../src/shared/message/entry.js';
import { Counters, createCounterTable } from '../../src/shared/metrics/counters.js';
import { Live } from '../../src/shared/policy/live.js';
import type { Shaping } from '../../src/shared/shaping/shaping.js';
import { sleep } from '../../src/shared/time/deadline.js';
import { Shard } from '../../src/workers/shard/shard.js';
import { ClientTracer } from '../../src/workers/trace/client-tracer.js';
import { type FakeClock, ThreadClock } from './fake-clock.js';
import type { FakeNetwork } from './fake-network.js';
import type { MemorySpool } from './memory-spool.js';
import { copyOf, MemoryStore } from './memory-store.js';

export interface Handler {
  event: string;
  run(...args: unknown[]): unknown;
  /** Makes it asynchronous. */
  delayMs?: (() => number) | undefined;
}

/** What a shard is given when it starts. */
export interface Host {
  readonly clock: FakeClock;
  readonly network: FakeNetwork;
  readonly spool: MemorySpool;
  readonly limits: SharedArrayBuffer;
  /** Gets the name of each counted limit that a shard uses. */
  readonly limitNames: Set<string>;
  readonly config: Config;
  readonly shaping: Shaping;
  readonly controls: Controls;
  readonly handlers: readonly Handler[];
  readonly mostUnsettled: number;
  newsLagMs(): number;
  random(): number;
}

function ignore(): void {}

function complain(...args: unknown[]): void {
  throw new Error(`a shard reported a fault: ${JSON.stringify(args)}`);
}

const diagnostics: Diagnostics = { debug: ignore, info: ignore, warn: complain, error: complain };

/** One life of a real shard. It stands in for `workers/shard/thread.ts`. */
export class ShardThread {
  readonly shard: Shard;
  readonly #host: Host;
  readonly #index: number;
  readonly #clock: ThreadClock;
  readonly #store: MemoryStore;
  readonly #limiter: SharedLimiter;
  readonly #table: CellTable;
  readonly #live: Live;
  isAdmitted = false;

  constructor(host: Host, index: number) {
    const { spool, mostUnsettled } = host;
    const clock = new ThreadClock(host.clock);
    this.#host = host;
    this.#index = index;
    this.#clock = clock;
    this.#table = new CellTable(host.limits);
    this.#limiter = new SharedLimiter(host.limits, index, clock);
    const times = { elapsedMs: (): number => host.clock.elapsedMs, newsLagMs: (): number => host.newsLagMs() };
    this.#store = new MemoryStore({ spool, clock, mostUnsettled, ...times });
    const limiter: Limiter = {
      isClustered: false,
      throttle: (...what): Throttle => this.#limiter.throttle(...what),
      slots: (name, ...rest): Slots => {
        host.limitNames.add(name);
        return this.#limiter.slots(name, ...rest);
      },
    };
    const services = { clock, limiter, diagnostics };
    const live = new Live(host.config, services);
    this.#live = live;
    live.setShaping(host.shaping);
    live.controls = host.controls;
    for (const handler of host.handlers) this.addHandler(handler);
    const network = host.network.seenBy(clock);
    this.shard = new Shard(
      { nodeId: 'node', index },
      {
        ...services,
        store: this.#store,
        network,
        live,
        keys: live.keys,
        resolver: new Resolver(network, clock, host.config.dns.failure_ttl),
        counters: new Counters(createCounterTable(1), 0),
        tracer: new ClientTracer(clock, ignore),
        tell: ignore,
        random: (): number => host.random(),
      },
    );
  }

  get isAlive(): boolean {
    return this.#clock.isAlive;
  }

  admit(): void {
    this.isAdmitted = true;
    this.shard.start();
  }

  /** Admission queues up behind the reports of earlier lives. */
  seekAdmission(): void {
    this.#host.spool.report({ records: [], changes: [], onCommitted: () => this.#store.hear(() => this.admit()) });
  }

  announce(entry: Entry): void {
    this.#store.hear(() => {
      if (this.isAdmitted) this.shard.offer(copyOf(entry));
    });
  }

  /** Returns whether another thread had rung. */
  collectMail(): boolean {
    if (!this.isAlive || this.#table.load(this.#table.bellOf(this.#index)) === 0) return false;
    this.#limiter.collectMail();
    return true;
  }

  addHandler({ event, run, delayMs }: Handler): void {
    const late = (...args: unknown[]): unknown => sleep(this.#clock, delayMs?.() ?? 0).then(() => run(...args));
    this.#live.events.on(event, { run: delayMs === undefined ? run : late, location: 'the simulation' });
  }

  async reload(): Promise<void> {
    (await this.#live.prepare(this.#host.config))();
    for (const handler of this.#host.handlers) this.addHandler(handler);
    this.#live.setShaping(this.#host.shaping);
    this.shard.reconsider();
  }

  checkControls(): void {
    this.#live.controls = this.#host.controls;
    this.shard.checkControls();
  }

  /** Resolves when it has nothing left in flight. */
  async drain(): Promise<void> {
    await this.shard.stop();
    await this.#store.settled();
  }

  end(): void {
    if (!this.isAlive) return;
    this.#clock.isAlive = false;
    this.#store.abandon();
    this.#host.network.closeAllOf(this.#clock);
    this.#table.reclaim(this.#index);
  }
}

/** Puts the server together, and takes it apart in the order that loses nothing. */

import type { ClusterLimits } from '../shared/cluster/limits/cluster-limits.js';
import { shareLimits } from '../shared/cluster/limits/join.js';
import { httpListenersOf } from '../shared/config/access.js';
import type { ListenAddress } from '../shared/config/listener-config.js';
import type { Config } from '../shared/config/load.js';
import { createDiagnostics, type Diagnostics } from '../shared/diagnostics.js';
import { DnsClient } from '../shared/dns/client.js';
import { Resolver } from '../shared/dns/resolver.js';
import { describeError } from '../shared/errors.js';
import { createCellTable } from '../shared/limits/cell-table.js';
import { SharedLimiter } from '../shared/limits/shared-limiter.js';
import type { Maybe } from '../shared/maybe.js';
import { Counters, createCounterTable } from '../shared/metrics/counters.js';
import { Live } from '../shared/policy/live.js';
import { RecordFormatter } from '../shared/records/record.js';
import { type Database, openForReading } from '../shared/spool/database.js';
import { SpoolReader } from '../shared/spool/reader.js';
import { systemClock } from '../shared/time/clock.js';
import { finishesWithin } from '../shared/time/deadline.js';
import { Census } from './admin/census.js';
import { Logins } from './auth/logins.js';
import type { Cluster } from './cluster/cluster.js';
import { Reporter } from './cluster/reporter.js';
import { Signing } from './dkim/signing.js';
import { loadConfiguredShaping } from './egress/shaping-loader.js';
import { TrafficControl } from './egress/traffic-control.js';
import { HealthMonitor } from './health/monitor.js';
import { reportStop } from './health/stop-report.js';
import { HttpListener, type HttpServices } from './http/listener.js';
import { Injector } from './inject/injector.js';
import { Intake } from './intake/intake.js';
import { prepareListeners } from './listeners.js';
import { LogWriter } from './logs/log-writer.js';
import { Metrics } from './metrics/metrics.js';
import { TaskPool } from './pool/task-pool.js';
import { keepFixedSettings } from './reload.js';
import { followSetup } from './setup.js';
import { ShardSupervisor, type Supervision } from './shards/supervisor.js';
import { SmtpListener } from './smtp/listener.js';
import { lockSpool } from './spool/lock.js';
import { Notebook } from './spool/notebook.js';
import { SpoolClient } from './spool/spool-client.js';
import { Traces } from './trace/traces.js';
import { Arrivals } from './xfer/arrivals.js';

// How long each step of a stop may wait for a client or a disk.
const STEP_GRACE_MS = 5000;

type Reread = () => Maybe<Config>;

export class Server {
  readonly shards: ShardSupervisor[] = [];
  readonly live: Live;
  readonly pool: TaskPool;
  readonly diagnostics: Diagnostics;
  /** Rejects if the spool thread dies. The process should then exit, and be started again. */
  readonly ended: Promise<void>;
  readonly #limits: SharedArrayBuffer;
  readonly #limiter: SharedLimiter;
  readonly #counterTable: SharedArrayBuffer;
  readonly #counters: Counters;
  readonly #traces = new Traces(this.shards);
  readonly #resolver: Resolver;
  readonly #reread: Reread;
  readonly #unlock: () => Promise<void>;
  readonly #log: LogWriter;
  readonly #spool: SpoolClient;
  readonly #listeners: SmtpListener[] = [];
  readonly #http: HttpListener[] = [];
  #traffic: TrafficControl | undefined;
  #cluster: Cluster | undefined;
  #clusterLimits: ClusterLimits | undefined;
  #metrics: Metrics | undefined;
  #monitor: HealthMonitor | undefined;
  #database: Database | undefined;
  #intake: Intake | undefined;
  #injector: Injector | undefined;
  #reloads: Promise<unknown> = Promise.resolve();
  #stopped: Promise<void> | undefined;

  /** `reread` gives the config as its files are now. */
  constructor(config: Config, reread: Reread) {
    this.#reread = reread;
    const diagnostics = createDiagnostics('main', config.logLevel);
    this.diagnostics = diagnostics;
    followSetup(config, undefined, diagnostics);
    // The main thread has the last column, for its policy's throttles.
    this.#limits = createCellTable(config.shards + 1);
    const limiter = new SharedLimiter(this.#limits, config.shards, systemClock);
    this.#limiter = limiter;
    this.#counterTable = createCounterTable(config.shards);
    this.#counters = new Counters(this.#counterTable, config.shards);
    this.#resolver = new Resolver(new DnsClient(config.dns), systemClock, config.dns.failure_ttl, this.#counters);
    this.live = new Live(config, { clock: systemClock, limiter, resolver: this.#resolver, diagnostics });
    this.pool = new TaskPool(config.poolThreads);
    this.#unlock = lockSpool(config.spool.path);
    this.#log = new LogWriter(config.logs, diagnostics);
    this.#spool = new SpoolClient(config, this.#counterTable, diagnostics);
    this.ended = this.#spool.ended;
  }

  get smtpAddresses(): ListenAddress[] {
    return this.#listeners.map((listener) => listener.address);
  }

  get httpAddresses(): ListenAddress[] {
    return this.#http.map((listener) => listener.address);
  }

  async start(): Promise<void> {
    const { live, diagnostics, shards } = this;
    const { config } = live;
    this.#clusterLimits = await shareLimits(this.#limiter, config, live.keys);
    const [nodeId, putInForce] = await Promise.all([
      this.#spool.ready,
      live.prepare(config),
      loadConfiguredShaping(config),
    ]);
    putInForce();
    const resolver = this.#resolver;
    const traffic = new TrafficControl({ live, resolver, shards, diagnostics });
    this.#traffic = traffic;
    const signing = new Signing(this.pool, live.keys, this.#counters, diagnostics);
    this.#database = openForReading(config.spool.path);
    const reader = new SpoolReader(this.#database);
    await this.#log.open({ live, nodeId, spool: this.#spool, reader, signing, diagnostics });
    const formatter = new RecordFormatter(nodeId, live, { readData: (...what) => reader.readNewData(...what) });
    const intake = new Intake(this.#spool, this.#log, formatter, live, signing, this.#counters);
    this.#intake = intake;
    const logins = new Logins(live, systemClock);
    const notebook = new Notebook(this.#database, this.#spool);
    const injector = new Injector({ live, intake, pool: this.pool, notebook, diagnostics });
    this.#injector = injector;
    const [spool, traces, counters, counterTable] = [this.#spool, this.#traces, this.#counters, this.#counterTable];
    const census = new Census(reader, shards);
    const metrics = new Metrics({ live, counterTable, counters, census, shards, spool, listeners: this.#listeners });
    this.#metrics = metrics;
    const reporter = new Reporter({ nodeId, live, census, metrics });
    if (config.cluster.redis !== undefined) {
      const { Cluster } = await import('./cluster/cluster.js');
      this.#cluster = new Cluster({ nodeId, live, reporter, traffic, diagnostics });
    }
    const cluster = this.#cluster;
    const onResolverBack = (): void => {
      resolver.forgetFailures();
      // This begins an epoch, in which the shards look up their routes afresh.
      for (const shard of shards) shard.tell('setShaping', live.shaping);
    };
    this.#monitor = new HealthMonitor({ live, totals: metrics.totals, diagnostics, onResolverBack });
    const admin = { nodeId, live, resolver, intake, spool, reader, shards, census, metrics, traces, diagnostics };
    const arrivals = new Arrivals(nodeId, intake, notebook);
    const http: HttpServices = {
      ...admin,
      cluster,
      reporter,
      controls: traffic.controls,
      reload: () => this.reload(),
      logins,
      injector,
      arrivals,
    };
    this.#http.push(...httpListenersOf(config).map((_keys, index) => new HttpListener(http, index)));
    this.#listeners.push(...config.smtp_listener.map(() => new SmtpListener({ intake, live, logins, traces })));
    (await prepareListeners(this.#listeners, this.#http, live))();
    for (const listener of this.#listeners) await listener.listen(diagnostics);
    for (const listener of this.#http) await listener.listen();
    // Mail is accepted while the URLs and lookups of the shaping are awaited, but none is sent without its limits.
    traffic.install(await traffic.load(config));
    await cluster?.join();
    const supervision: Supervision = {
      live,
      nodeId,
      limits: this.#limits,
      counterTable,
      traces,
      spool,
      log: this.#log,
      observe: (records) => traffic.automation.observe(records),
      onNotice: (notice) => (notice.kind === 'trace' ? traces.onNotice(notice) : traffic.onNotice(notice)),
      diagnostics,
    };
    for (let index = 0; index < config.shards; index++) shards.push(new ShardSupervisor(supervision, index));
    await Promise.all(shards.map((shard) => shard.ready));
    injector.start();
  }

  /** Every thread takes the new config and policy, or none does and this rejects. Resolves to the keys that need a restart. */
  reload(): Promise<string[]> {
    const done = this.#reloads.then(async () => this.#reload(await this.#reread()));
    this.#reloads = done.then(
      () => this.diagnostics.info('reloaded the config'),
      (error: unknown) =>
        this.diagnostics.error(`the reload failed, so the running config stays: ${describeError(error)}`),
    );
    return done;
  }

  async #reload(wanted: Config): Promise<string[]> {
    const [config, needsRestart] = keepFixedSettings(this.live.config, wanted);
    const traffic = this.#traffic as TrafficControl;
    const shaping = await traffic.load(config);
    const commit = await this.live.prepare(config, (next) => prepareListeners(this.#listeners, this.#http, next));
    await Promise.all(this.shards.map((shard) => shard.ask('prepareReload', config)));
    const committed = this.shards.map((shard) => shard.ask('commitReload', shaping));
    followSetup(config, this.live.config, this.diagnostics);
    commit();
    traffic.install(shaping);
    await Promise.all(committed);
    if (needsRestart.length > 0) this.diagnostics.warn(`changes to ${needsRestart.join(', ')} need a restart`);
    return needsRestart;
  }

  /** Answers the mail that is being stored, lets deliveries in flight finish, and leaves the rest in the spool. */
  stop(): Promise<void> {
    this.#stopped ??= this.#stop();
    return this.#stopped;
  }

  async #stop(): Promise<void> {
    if (this.#intake !== undefined) this.#intake.isStopping = true;
    await Promise.all([this.#stopListeners(), this.#stopShards()]);
    this.#traces.stop();
    this.#metrics?.stop();
    this.#monitor?.stop();
    for (const listener of this.#http) listener.stop();
    await this.#clusterLimits?.close();
    await this.#cluster?.stop();
    await this.#traffic?.stop();
    await this.#step('write the last log records', STEP_GRACE_MS, this.#log.close());
    this.#log.abandon();
    await this.pool.close();
    if (this.#database !== undefined && this.#metrics !== undefined && this.shards.length > 0)
      reportStop(this.#metrics.flows, new SpoolReader(this.#database), this.diagnostics);
    await this.#database?.close();
    if (!(await this.#step('close the spool', STEP_GRACE_MS, this.#spool.stop()))) this.#spool.abandon();
    await this.#unlock();
  }

  async #stopListeners(): Promise<void> {
    const stopped = Promise.all([...this.#listeners.map((listener) => listener.stop()), this.#injector?.stop()]);
    await finishesWithin(systemClock, Math.min(STEP_GRACE_MS, this.live.config.shutdown_timeout), stopped);
    for (const listener of this.#listeners) listener.dropClients();
  }

  async #stopShards(): Promise<void> {
    const stopped = Promise.all(this.shards.map((shard) => shard.stop()));
    if (await this.#step('drain the shards', this.live.config.shutdown_timeout + STEP_GRACE_MS, stopped)) return;
    await Promise.all(this.shards.map((shard) => shard.kill()));
  }

  async #step(what: string, limitMs: number, work: Promise<unknown>): Promise<boolean> {
    const isDone = await finishesWithin(systemClock, limitMs, work);
    if (!isDone) this.diagnostics.error(`could not ${what} in time; some mail may be delivered again after a restart`);
    return isDone;
  }
}

/** Resolves once the server accepts and delivers mail. */
export async function startServer(config: Config, reread: Reread = (): Config => config): Promise<Server> {
  const server = new Server(config, reread);
  try {
    await server.start();
  } catch (error) {
    await server.stop();
    throw error;
  }
  return server;
}

/** Puts the server together, and takes it apart in the order that loses nothing. */
import type { ListenAddress } from '../shared/config/listener-config.js';
import type { Config } from '../shared/config/load.js';
import { createDiagnostics, type Diagnostics } from '../shared/diagnostics.js';
import { createCellTable } from '../shared/limits/cell-table.js';
import { RecordFormatter } from '../shared/records/record.js';
import { systemClock } from '../shared/time/clock.js';
import { finishesWithin } from '../shared/time/deadline.js';
import { Intake } from './intake/intake.js';
import { LogWriter } from './logs/log-writer.js';
import { ShardSupervisor } from './shards/supervisor.js';
import { SmtpListener } from './smtp/listener.js';
import { lockSpool } from './spool/lock.js';
import { SpoolClient } from './spool/spool-client.js';

// How long each step of a stop may wait for a client or a disk.
const STEP_GRACE_MS = 5000;

export class Server {
  readonly shards: ShardSupervisor[] = [];
  /** Rejects if the spool thread dies. The process should then exit, and be started again. */
  readonly ended: Promise<void>;
  readonly #config: Config;
  readonly #diagnostics: Diagnostics;
  readonly #unlock: () => Promise<void>;
  readonly #log: LogWriter;
  readonly #spool: SpoolClient;
  readonly #listeners: SmtpListener[] = [];
  #intake: Intake | undefined;
  #stopped: Promise<void> | undefined;

  constructor(config: Config) {
    this.#config = config;
    this.#diagnostics = createDiagnostics('main', config.logLevel);
    this.#unlock = lockSpool(config.spool.path);
    this.#log = new LogWriter(config.logs, this.#diagnostics);
    this.#spool = new SpoolClient(config, this.#diagnostics);
    this.ended = this.#spool.ended;
  }

  get smtpAddresses(): ListenAddress[] {
    return this.#listeners.map((listener) => listener.address);
  }

  async start(): Promise<void> {
    const config = this.#config;
    const diagnostics = this.#diagnostics;
    const nodeId = await this.#spool.ready;
    const intake = new Intake(this.#spool, this.#log, new RecordFormatter(nodeId));
    this.#intake = intake;
    for (const settings of config.smtp_listener) {
      const listener = new SmtpListener({ config: settings, hostname: settings.hostname ?? config.hostname, intake });
      this.#listeners.push(listener);
      await listener.listen(diagnostics);
    }
    const limits = createCellTable(config.shards);
    const supervision = { config, nodeId, limits, spool: this.#spool, log: this.#log, diagnostics };
    for (let index = 0; index < config.shards; index++) this.shards.push(new ShardSupervisor(supervision, index));
    await Promise.all(this.shards.map((shard) => shard.ready));
  }

  /** Answers the mail that is being stored, lets deliveries in flight finish, and leaves the rest in the spool. */
  stop(): Promise<void> {
    this.#stopped ??= this.#stop();
    return this.#stopped;
  }

  async #stop(): Promise<void> {
    if (this.#intake !== undefined) this.#intake.isStopping = true;
    await Promise.all([this.#stopListeners(), this.#stopShards()]);
    await this.#step('write the last log records', STEP_GRACE_MS, this.#log.close());
    this.#log.abandon();
    if (!(await this.#step('close the spool', STEP_GRACE_MS, this.#spool.stop()))) this.#spool.abandon();
    await this.#unlock();
  }

  async #stopListeners(): Promise<void> {
    const stopped = Promise.all(this.#listeners.map((listener) => listener.stop()));
    await finishesWithin(systemClock, Math.min(STEP_GRACE_MS, this.#config.shutdown_timeout), stopped);
    for (const listener of this.#listeners) listener.dropClients();
  }

  async #stopShards(): Promise<void> {
    const stopped = Promise.all(this.shards.map((shard) => shard.stop()));
    if (await this.#step('drain the shards', this.#config.shutdown_timeout + STEP_GRACE_MS, stopped)) return;
    await Promise.all(this.shards.map((shard) => shard.kill()));
  }

  async #step(what: string, limitMs: number, work: Promise<unknown>): Promise<boolean> {
    const isDone = await finishesWithin(systemClock, limitMs, work);
    if (!isDone) this.#diagnostics.error(`could not ${what} in time; some mail may be delivered again after a restart`);
    return isDone;
  }
}

/** Resolves once the server accepts and delivers mail. */
export async function startServer(config: Config): Promise<Server> {
  const server = new Server(config);
  try {
    await server.start();
  } catch (error) {
    await server.stop();
    throw error;
  }
  return server;
}

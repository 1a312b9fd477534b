import type { Config } from '../../shared/config/load.js';
import { queueConfigFor } from '../../shared/config/queue-rules.js';
import type { Entry } from '../../shared/message/entry.js';
import { parseQueueName, shardOf } from '../../shared/message/queue-name.js';
import { RecordFormatter } from '../../shared/records/record.js';
import { Agenda } from '../scheduled/agenda.js';
import { Fates } from '../scheduled/fates.js';
import { Promoter } from '../scheduled/promoter.js';
import { ScheduledQueue, type Scheduling } from '../scheduled/scheduled-queue.js';
import { Egress } from './egress.js';
import type { Ports } from './ports.js';

const QUEUES_DISCOVERED_PER_TURN = 500;

export interface ShardIdentity {
  config: Config;
  nodeId: string;
  index: number;
}

/** The scheduled queues whose names hash to one index, and the ready queues that they feed. */
export class Shard {
  readonly #config: Config;
  readonly #index: number;
  readonly #scheduling: Scheduling;
  readonly #egress: Egress;
  readonly #queues = new Map<string, ScheduledQueue>();
  #isStopped = false;

  constructor({ config, nodeId, index }: ShardIdentity, ports: Ports) {
    const fates = new Fates(ports, new RecordFormatter(nodeId));
    this.#config = config;
    this.#index = index;
    this.#egress = new Egress(config, ports, fates);
    this.#scheduling = {
      ports,
      fates,
      agenda: new Agenda(ports.clock),
      startedAtMs: ports.clock.now(),
      createPromoter: (queueName, queueConfig, onReady): Promoter =>
        new Promoter({
          queueName,
          clock: ports.clock,
          fates,
          findRoute: () => this.#egress.findRoute(parseQueueName(queueName), queueConfig),
          onReady,
        }),
      onReaped: (name): void => void this.#queues.delete(name),
    };
  }

  /** Picks up the queues that the spool already holds. Only their names are read, while new mail flows. */
  start(after?: string): void {
    const { store, clock } = this.#scheduling.ports;
    if (this.#isStopped) return;
    const names = store.queueNames(after, QUEUES_DISCOVERED_PER_TURN);
    for (const name of names) if (shardOf(name, this.#config.shards) === this.#index) this.#queue(name).discover();
    if (names.length === QUEUES_DISCOVERED_PER_TURN) clock.soon(() => this.start(names.at(-1)));
  }

  offer(entry: Entry): void {
    if (!this.#isStopped) this.#queue(entry.queue).offer(entry);
  }

  /** Resolves when the deliveries in flight have ended, or been cut off at `shutdown_timeout`. */
  stop(): Promise<void> {
    this.#isStopped = true;
    this.#scheduling.agenda.stop();
    return this.#egress.stop(this.#config.shutdown_timeout);
  }

  #queue(name: string): ScheduledQueue {
    let queue = this.#queues.get(name);
    if (queue === undefined) {
      queue = new ScheduledQueue(name, queueConfigFor(this.#config.queueRules, parseQueueName(name)), this.#scheduling);
      this.#queues.set(name, queue);
    }
    return queue;
  }
}

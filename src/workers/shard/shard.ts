import type { Entry } from '../../shared/message/entry.js';
import { shardOf } from '../../shared/message/queue-name.js';
import { RecordFormatter } from '../../shared/records/record.js';
import type { RebindBatch, RebindResult } from '../../shared/threads/rebind.js';
import { ClockWatch } from '../../shared/time/clock-watch.js';
import { ReadyQueues } from '../ready/ready-queues.js';
import { Agenda } from '../scheduled/agenda.js';
import { Fates } from '../scheduled/fates.js';
import { rebindBatch } from '../scheduled/rebind.js';
import type { Route } from '../scheduled/route.js';
import { ScheduledQueue, type Scheduling } from '../scheduled/scheduled-queue.js';
import { setBackDueTimes } from '../scheduled/set-back.js';
import { Inspector } from '../watch/inspector.js';
import { Egress } from './egress.js';
import type { Ports } from './ports.js';

const QUEUES_DISCOVERED_PER_TURN = 500;

export interface ShardIdentity {
  nodeId: string;
  index: number;
}

/** The scheduled queues whose names hash to one index, and the ready queues that they feed. */
export class Shard {
  readonly inspector: Inspector;
  readonly #index: number;
  readonly #ports: Ports;
  readonly #scheduling: Scheduling;
  readonly #readyQueues: ReadyQueues;
  readonly #queues = new Map<string, ScheduledQueue>();
  #isStopped = false;

  constructor({ nodeId, index }: ShardIdentity, ports: Ports) {
    const formatter = new RecordFormatter(nodeId, ports.live, ports.store);
    const clockWatch = new ClockWatch(ports.clock, (byMs) => {
      if (byMs < 0) ports.clock.soon(() => void this.#setBackDueTimes(-byMs));
    });
    const fates = new Fates(ports, formatter, clockWatch);
    this.#index = index;
    this.#ports = ports;
    this.#readyQueues = new ReadyQueues(ports, fates);
    const egress = new Egress(ports, this.#readyQueues, formatter);
    this.#scheduling = {
      ports,
      fates,
      agenda: new Agenda(ports.clock, clockWatch),
      clockWatch,
      startedAtMs: ports.clock.now(),
      findRoute: (name): Promise<Route> => egress.findRoute(name),
      onReaped: (name): void => {
        this.#queues.delete(name);
        ports.live.queueConfigs.forget(name);
      },
    };
    this.inspector = new Inspector(this.#queues, this.#readyQueues, this.#scheduling);
  }

  /** Picks up the queues that the spool already holds. Only their names are read, while new mail flows. */
  start(after?: string): void {
    const { store, clock, live } = this.#ports;
    if (this.#isStopped) return;
    const names = store.queueNames(after, QUEUES_DISCOVERED_PER_TURN);
    for (const name of names) if (shardOf(name, live.config.shards) === this.#index) this.#queue(name).discover();
    if (names.length === QUEUES_DISCOVERED_PER_TURN) clock.soon(() => this.start(names.at(-1)));
  }

  offer(entry: Entry): void {
    if (!this.#isStopped) this.#queue(entry.queue).offer(entry);
  }

  /** After a reload, or a change of the shaping. */
  reconsider(): void {
    for (const queue of this.#queues.values()) queue.reconsider();
  }

  checkControls(): void {
    this.#scheduling.fates.tally.forgetBouncesOtherThan(this.#ports.live.controls.bounces);
    for (const queue of this.#queues.values()) queue.checkControls();
  }

  rebind(batch: RebindBatch): Promise<RebindResult> {
    return rebindBatch(() => this.#queue(batch.queue), batch, this.#ports, this.#scheduling.fates);
  }

  abortConnection(readyQueue: string, sessionId: string): boolean {
    return this.#readyQueues.named(readyQueue).some((queue) => queue.abortSession(sessionId));
  }

  /** Resolves when the deliveries in flight have ended, or been cut off at `shutdown_timeout`. */
  stop(): Promise<void> {
    this.#isStopped = true;
    this.#scheduling.agenda.stop();
    return this.#readyQueues.stop(this.#ports.live.config.shutdown_timeout);
  }

  async #setBackDueTimes(byMs: number): Promise<void> {
    this.reconsider();
    for (const queue of this.#queues.values()) {
      if (!this.#isStopped) await setBackDueTimes(queue, byMs, this.#ports, this.#scheduling.fates);
    }
  }

  #queue(name: string): ScheduledQueue {
    let queue = this.#queues.get(name);
    if (queue === undefined) {
      queue = new ScheduledQueue(name, this.#scheduling);
      this.#queues.set(name, queue);
    }
    return queue;
  }
}

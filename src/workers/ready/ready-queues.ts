import type { PathConfig } from '../../shared/config/path-config.js';
import type { MailHost } from '../../shared/dns/destination.js';
import type { Entry } from '../../shared/message/entry.js';
import { type Place, renderPlace } from '../../shared/records/record.js';
import { digest } from '../../shared/shaping/digest.js';
import type { Fates } from '../scheduled/fates.js';
import type { Ports } from '../shard/ports.js';
import { PathTally, ProviderTallies } from '../watch/path-tally.js';
import { ReadyBudget } from './lanes.js';
import type { Protocol } from './protocol.js';
import { ReadyQueue } from './ready-queue.js';

export interface ReadyPath {
  name: string;
  config: PathConfig;
  place: Place;
  nodeLimit?: number;
  hosts?: readonly MailHost[];
  /** Anything else that its connections depend on, as plain data. */
  identity: unknown;
  /** `nextEntry` gives the message that is first in line at the time. */
  createProtocol(nextEntry: () => Entry | undefined): Protocol;
}

/**
 * A shard's ready queues. Paths of one name that differ in anything else, such as their hosts or their config before
 * and after a reload, are separate queues: they share the name's limits, but never a connection.
 */
export class ReadyQueues {
  readonly providers = new ProviderTallies();
  readonly #ports: Ports;
  readonly #fates: Fates;
  readonly #configKeys = new WeakMap<PathConfig, string>();
  readonly #budget = new ReadyBudget();
  readonly #queues = new Map<string, ReadyQueue>();
  #isStopped = false;

  constructor(ports: Ports, fates: Fates) {
    this.#ports = ports;
    this.#fates = fates;
  }

  get all(): ReadyQueue[] {
    return [...this.#queues.values()];
  }

  named(name: string): ReadyQueue[] {
    return this.all.filter((queue) => queue.name === name);
  }

  open(path: ReadyPath): ReadyQueue {
    const { name, config, place, nodeLimit, identity } = path;
    // Most paths share a few config objects, and those are the bulk of the key.
    const configKey = this.#configKeys.get(config) ?? digest(config);
    this.#configKeys.set(config, configKey);
    const key = `${name} ${configKey} ${digest([place, nodeLimit, identity])}`;
    const existing = this.#queues.get(key);
    if (existing !== undefined) return existing;
    const queue: ReadyQueue = new ReadyQueue({
      name,
      config,
      protocol: path.createProtocol(() => queue.lanes.peek()?.entry),
      place: renderPlace(place),
      nodeLimit,
      hosts: path.hosts,
      tally: new PathTally(name, place, this.providers, this.#ports.counters),
      ports: this.#ports,
      fates: this.#fates,
      budget: this.#budget,
      onUnused: (): void => void this.#queues.delete(key),
    });
    this.#queues.set(key, queue);
    // One that is first needed during the stop must not dial: nobody would wait for its deliveries.
    if (this.#isStopped) void queue.stop(0);
    return queue;
  }

  async stop(longestMs: number): Promise<void> {
    this.#isStopped = true;
    await Promise.all(this.all.map((queue) => queue.stop(longestMs)));
  }
}

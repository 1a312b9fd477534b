import { createHash } from 'node:crypto';
import type { PathConfig } from '../../shared/config/path-config.js';
import { type Place, renderPlace } from '../../shared/records/record.js';
import type { Fates } from '../scheduled/fates.js';
import type { Ports } from '../shard/ports.js';
import { ReadyBudget } from './lanes.js';
import type { Protocol } from './protocol.js';
import { ReadyQueue } from './ready-queue.js';

export interface Path {
  name: string;
  config: PathConfig;
  place: Place;
  /** Named limits that a connection needs beside `connection_limit`. */
  sharedLimits: [name: string, limit: number][];
  /** Anything else that its connections depend on, as plain data. */
  identity: unknown;
  createProtocol(): Protocol;
}

/**
 * A shard's ready queues. Paths of one name that differ in anything else, such as their hosts or their config before
 * and after a reload, are separate queues: they share the name's limits, but never a connection.
 */
export class ReadyQueues {
  readonly #ports: Ports;
  readonly #fates: Fates;
  readonly #budget = new ReadyBudget();
  readonly #queues = new Map<string, ReadyQueue>();

  constructor(ports: Ports, fates: Fates) {
    this.#ports = ports;
    this.#fates = fates;
  }

  open(path: Path): ReadyQueue {
    const description = JSON.stringify(path, (_key, value) => (typeof value === 'bigint' ? String(value) : value));
    const key = createHash('sha256').update(description).digest('base64');
    const queue =
      this.#queues.get(key) ??
      new ReadyQueue({
        name: path.name,
        config: path.config,
        protocol: path.createProtocol(),
        place: renderPlace(path.place),
        sharedLimits: path.sharedLimits,
        ports: this.#ports,
        fates: this.#fates,
        budget: this.#budget,
        onUnused: (): void => void this.#queues.delete(key),
      });
    this.#queues.set(key, queue);
    return queue;
  }

  async stop(longestMs: number): Promise<void> {
    await Promise.all([...this.#queues.values()].map((queue) => queue.stop(longestMs)));
  }
}

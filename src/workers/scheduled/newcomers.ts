import { ExpiringCache } from '../../shared/collections/expiring-cache.js';
import { Fifo } from '../../shared/collections/fifo.js';
import type { Clock } from '../../shared/time/clock.js';
import { Deadline } from '../../shared/time/deadline.js';
import type { ScheduledQueue } from './scheduled-queue.js';

const SWEEP_MS = 100;
const QUEUES_PER_SWEEP = 512;
const NAMES_REMEMBERED = 20_000;
const REMEMBERED_MS = 600_000;

export interface Hosts {
  /** How many newcomers may stay. */
  room(): number;
  retire(queue: ScheduledQueue): void;
}

/**
 * The active queues that have had only one message. Most domains of a mailing get no second, so these may take only a
 * part of the room. One that comes back soon after it was sent away is no newcomer.
 */
export class Newcomers {
  readonly #clock: Clock;
  readonly #hosts: Hosts;
  readonly #queues = new Fifo<ScheduledQueue>();
  readonly #sentAway: ExpiringCache<true>;
  readonly #timer: Deadline;
  #isSweepPlanned = false;

  constructor(clock: Clock, hosts: Hosts) {
    this.#clock = clock;
    this.#hosts = hosts;
    this.#sentAway = new ExpiringCache(NAMES_REMEMBERED, () => clock.monotonic());
    this.#timer = new Deadline(clock, () => this.#sweep());
  }

  add(queue: ScheduledQueue): void {
    if (this.#sentAway.peek(queue.name) === undefined) this.#queues.push(queue);
    this.#planSweep();
  }

  stop(): void {
    this.#timer.dispose();
  }

  #planSweep(): void {
    if (this.#isSweepPlanned || this.#queues.length <= this.#hosts.room()) return;
    this.#isSweepPlanned = true;
    this.#timer.set(SWEEP_MS);
  }

  #sweep(): void {
    const room = this.#hosts.room();
    for (let left = Math.min(QUEUES_PER_SWEEP, this.#queues.length); left > 0 && this.#queues.length > room; left--) {
      const queue = this.#queues.shift() as ScheduledQueue;
      if (queue.isReaped || queue.messagesTaken > 1) continue;
      if (queue.isAtRest) this.#sendAway(queue);
      else this.#queues.push(queue);
    }
    this.#isSweepPlanned = false;
    this.#planSweep();
  }

  #sendAway(queue: ScheduledQueue): void {
    this.#sentAway.set(queue.name, { value: true, expiresAtMs: this.#clock.monotonic() + REMEMBERED_MS });
    this.#hosts.retire(queue);
  }
}

import { ExpiringCache } from '../../shared/collections/expiring-cache.js';
import { Fifo } from '../../shared/collections/fifo.js';
import type { Clock } from '../../shared/time/clock.js';
import type { ScheduledQueue } from './scheduled-queue.js';

const QUEUES_PROBED = 32;
const NAMES_REMEMBERED = 20_000;
const REMEMBERED_MS = 600_000;

/**
 * The active queues that have had no more than one message. Most domains of a mailing get no second, so these may take
 * only a part of the room. One that comes back soon after it was sent away is no newcomer.
 */
export class Newcomers {
  readonly #clock: Clock;
  readonly #retire: (queue: ScheduledQueue) => void;
  readonly #queues = new Fifo<ScheduledQueue>();
  readonly #sentAway: ExpiringCache<true>;

  constructor(clock: Clock, retire: (queue: ScheduledQueue) => void) {
    this.#clock = clock;
    this.#retire = retire;
    this.#sentAway = new ExpiringCache(NAMES_REMEMBERED, () => clock.monotonic());
  }

  add(queue: ScheduledQueue): void {
    if (this.#isNew(queue.name)) this.#queues.push(queue);
  }

  /** Returns whether this queue may join those that are active, of which `room` may be newcomers. */
  makeRoomFor(name: string, room: number): boolean {
    const before = this.#queues.length;
    if (before < room || !this.#isNew(name)) return true;
    for (let probes = QUEUES_PROBED; probes > 0 && this.#queues.length >= room; probes--) {
      const queue = this.#queues.shift() as ScheduledQueue;
      if (queue.isReaped || queue.messagesTaken > 1) continue;
      if (queue.isAtRest) this.#sendAway(queue);
      else this.#queues.push(queue);
    }
    return this.#queues.length < before;
  }

  #isNew(name: string): boolean {
    return this.#sentAway.peek(name) === undefined;
  }

  #sendAway(queue: ScheduledQueue): void {
    this.#sentAway.set(queue.name, { value: true, expiresAtMs: this.#clock.monotonic() + REMEMBERED_MS });
    this.#retire(queue);
  }
}

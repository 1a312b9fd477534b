import type { Expiring } from '../../shared/collections/expiring-cache.js';
import { response } from '../../shared/smtp/response.js';
import type { Clock } from '../../shared/time/clock.js';
import type { Lane } from '../ready/lanes.js';
import type { ReadyQueue } from '../ready/ready-queue.js';
import { type Fates, NOWHERE } from './fates.js';
import type { Message } from './message.js';

/** The ready queue for a routing domain. It is asked for at the last moment, since an unused one is dropped. */
export type Route = () => ReadyQueue;

export interface PromoterSetup {
  queueName: string;
  clock: Clock;
  fates: Fates;
  findRoute(): Promise<Expiring<Route | Error>>;
  /** A promotion that was refused may now be tried again. */
  onReady(): void;
}

interface Target {
  queue: ReadyQueue;
  lane: Lane;
}

/** Moves one scheduled queue's messages into the ready queue that its route names at the time. */
export class Promoter {
  readonly #setup: PromoterSetup;
  #target: Target | Error | undefined;
  /** Earlier targets that may still hold mail. */
  #retired: Target[] = [];
  #validUntilMs = 0;
  #isResolving = false;
  #isClosed = false;

  constructor(setup: PromoterSetup) {
    this.#setup = setup;
  }

  /** Whether any promoted message is still waiting in a ready queue. */
  get hasMail(): boolean {
    const target = this.#target;
    return this.#retired.length > 0 || (isTarget(target) && target.lane.messages.length > 0);
  }

  /** On false the message stays due, until `onReady`. */
  tryPromote(message: Message): boolean {
    const { clock, fates, queueName } = this.#setup;
    const target = this.#target;
    if (target === undefined || clock.monotonic() >= this.#validUntilMs) {
      if (!this.#isResolving) void this.#resolve();
      return false;
    }
    if (isTarget(target)) return target.queue.tryAdmit(target.lane, message);
    const reply = response(451, `4.4.4 failed to resolve queue ${queueName}: ${target.message}`);
    fates.fail(message, { response: reply, reason: 'FailedToInsertIntoReadyQueue' }, NOWHERE);
    return true;
  }

  /** Takes matching messages back out of the ready queues. */
  withdraw(matches: (message: Message) => boolean): Message[] {
    this.#retired = this.#retired.filter(({ lane }) => lane.messages.length > 0);
    const targets = isTarget(this.#target) ? [...this.#retired, this.#target] : this.#retired;
    return targets.flatMap(({ queue, lane }) => queue.withdraw(lane, matches));
  }

  close(): void {
    this.#isClosed = true;
    this.#aimAt(undefined);
  }

  async #resolve(): Promise<void> {
    this.#isResolving = true;
    const { value: route, expiresAtMs } = await this.#setup.findRoute();
    this.#isResolving = false;
    if (this.#isClosed) return;
    this.#validUntilMs = expiresAtMs;
    try {
      if (route instanceof Error) throw route;
      const queue = route();
      if (!isTarget(this.#target) || this.#target.queue !== queue) {
        this.#aimAt({ queue, lane: queue.lanes.open(this.#setup.onReady) });
      }
    } catch (error) {
      this.#aimAt(error as Error);
    }
    this.#setup.onReady();
  }

  #aimAt(target: Target | Error | undefined): void {
    const previous = this.#target;
    this.#target = target;
    if (!isTarget(previous)) return;
    this.#retired = [...this.#retired, previous].filter(({ lane }) => lane.messages.length > 0);
    previous.queue.retire(previous.lane);
  }
}

function isTarget(target: Target | Error | undefined): target is Target {
  return target !== undefined && !(target instanceof Error);
}

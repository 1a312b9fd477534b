import type { QueueConfig } from '../../shared/config/queue-config.js';
import type { Reason } from '../../shared/message/reason.js';
import { NOWHERE } from '../../shared/records/record.js';
import { response } from '../../shared/smtp/response.js';
import type { Lane } from '../ready/lanes.js';
import type { ReadyQueue } from '../ready/ready-queue.js';
import type { Ports } from '../shard/ports.js';
import type { Fates } from './fates.js';
import type { Message } from './message.js';

/** Where a scheduled queue's mail goes, for now. */
export interface Route {
  /** Undefined if the policy could not give one. */
  config: QueueConfig | undefined;
  /**
   * Opens the ready queue, or throws why there is none. It is called at the last moment, since an unused one is
   * dropped. Without it, mail is discarded.
   */
  open: (() => ReadyQueue) | undefined;
  /** On the monotonic clock. */
  expiresAtMs: number;
}

export interface Routing {
  ports: Ports;
  fates: Fates;
  findRoute(queueName: string): Promise<Route>;
}

interface Target {
  queue: ReadyQueue;
  lane: Lane;
}

/** Keeps one scheduled queue's config and route up to date, and moves its messages into the ready queue. */
export class Router {
  config: QueueConfig | undefined;
  readonly #queueName: string;
  readonly #routing: Routing;
  readonly #onReady: () => void;
  #target: Target | undefined;
  #fault: Error | undefined;
  #expiresAtMs = 0;
  #epoch = -1;
  #isResolving = false;
  #isClosed = false;

  /** `onReady` says that a promotion that was refused may now be tried again. */
  constructor(queueName: string, routing: Routing, onReady: () => void) {
    this.#queueName = queueName;
    this.#routing = routing;
    this.#onReady = onReady;
  }

  /** Whether any promoted message is still waiting in a ready queue. */
  get hasMail(): boolean {
    return this.#target !== undefined && this.#target.lane.messages.length > 0;
  }

  /** How long it is until the route must be looked up again. */
  get freshForMs(): number {
    const { clock, live } = this.#routing.ports;
    if (this.#isResolving) return Infinity;
    if (this.#epoch !== live.epoch) return 0;
    return this.#expiresAtMs === Infinity ? Infinity : this.#expiresAtMs - clock.monotonic();
  }

  /** There is a config, and no lookup is under way. */
  get isSettled(): boolean {
    return !this.#isResolving && this.config !== undefined;
  }

  /** Whether the config and route can be used. If they are out of date, a lookup starts. */
  prepare(): boolean {
    if (this.freshForMs <= 0) void this.#resolve();
    return this.isSettled;
  }

  /** On false the message stays due, until `onReady`. */
  tryPromote(message: Message): boolean {
    const { fates, ports } = this.#routing;
    if (this.#target !== undefined) return this.#target.queue.tryAdmit(this.#target.lane, message);
    if (this.#fault === undefined) {
      ports.store.remove(message.entry.id, message);
    } else {
      const reply = response(451, `4.4.4 failed to resolve queue ${this.#queueName}: ${this.#fault.message}`);
      fates.fail(message, { response: reply, reason: 'FailedToInsertIntoReadyQueue' }, NOWHERE);
    }
    return true;
  }

  /** Takes matching messages back out of the ready queue. */
  withdraw(matches: (message: Message) => boolean): Message[] {
    return this.#target?.queue.withdraw(this.#target.lane, matches) ?? [];
  }

  close(): void {
    this.#isClosed = true;
    this.#aimAt(undefined);
  }

  async #resolve(): Promise<void> {
    this.#isResolving = true;
    this.#epoch = this.#routing.ports.live.epoch;
    const route = await this.#routing.findRoute(this.#queueName);
    if (this.#isClosed) return;
    this.#expiresAtMs = route.expiresAtMs;
    // Without a config the queue goes on as it was, or its mail waits untouched until there is one.
    if (route.config !== undefined) this.#follow(route);
    this.#isResolving = false;
    this.#onReady();
  }

  #follow(route: Route): void {
    this.config = route.config;
    this.#fault = undefined;
    try {
      this.#aimAt(route.open?.());
    } catch (error) {
      this.#fault = error as Error;
      this.#aimAt(undefined);
    }
  }

  #aimAt(queue: ReadyQueue | undefined): void {
    const previous = this.#target;
    if (previous?.queue === queue) return;
    this.#target = queue && { queue, lane: queue.lanes.open(this.#onReady) };
    if (previous === undefined) return;
    const isSmaller = queue?.name === previous.queue.name && queue.config.max_ready < previous.queue.config.max_ready;
    const leadIn: Reason = isSmaller ? 'MaxReadyWasReducedByConfigUpdate' : 'ProtocolChanged';
    for (const message of previous.queue.retire(previous.lane)) message.home.putBack(message, leadIn);
  }
}

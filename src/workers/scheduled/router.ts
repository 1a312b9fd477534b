import type { QueueConfig } from '../../shared/config/queue-config.js';
import type { Bounce } from '../../shared/controls/controls.js';
import { bounceFor, suspensionFor } from '../../shared/controls/lookup.js';
import { describeError } from '../../shared/errors.js';
import type { Hold } from '../../shared/message/setback.js';
import { NOWHERE } from '../../shared/records/record.js';
import { INTERNAL, response } from '../../shared/smtp/response.js';
import { Deadline } from '../../shared/time/deadline.js';
import type { Ports } from '../shard/ports.js';
import { RoundRobin } from '../sources/round-robin.js';
import type { Fates } from './fates.js';
import type { Message } from './message.js';
import { Outlet } from './outlet.js';
import type { Route } from './route.js';

export interface Routing {
  ports: Ports;
  fates: Fates;
  findRoute(queueName: string): Promise<Route>;
}

/** Keeps one scheduled queue's config and route up to date, and picks a source for each of its messages. */
export class Router {
  config: QueueConfig | undefined;
  /** The latest that was looked up. */
  route: Route | undefined;
  /** The entry that bounces all of this queue's mail, while there is one. */
  bounce: Bounce | undefined;
  isSuspended = false;
  readonly #queueName: string;
  readonly #routing: Routing;
  readonly #onReady: () => void;
  #outlets: Outlet[] = [];
  #rotation = new RoundRobin<Outlet>([]);
  #deadEnd: Error | 'discard' | undefined;
  #selectionAlarm: Deadline | undefined;
  #expiresAtMs = 0;
  #epoch = -1;
  #isResolving = false;
  #hasTurn = false;
  #isClosed = false;

  /** `onReady` says that a promotion that was refused may now be tried again. */
  constructor(queueName: string, routing: Routing, onReady: () => void) {
    this.#queueName = queueName;
    this.#routing = routing;
    this.#onReady = onReady;
    this.checkControls();
  }

  /** Whether any promoted message is still waiting in a ready queue. */
  get hasMail(): boolean {
    for (const outlet of this.#outlets) if (outlet.hasMail) return true;
    return false;
  }

  get readyCount(): number {
    return this.#outlets.reduce((count, { waiting }) => count + (waiting?.length ?? 0), 0);
  }

  /** When the mail that is first in the ready queues fell due. */
  get firstDueMs(): number {
    return this.#outlets.reduce((ms, { waiting }) => Math.min(ms, waiting?.peek()?.entry.dueAtMs ?? ms), Infinity);
  }

  /** What holds up a queue that has no usable route. */
  get lookupHold(): Hold | undefined {
    if (this.#isResolving) return { cause: 'dns', detail: 'its route is being looked up' };
    if (this.config !== undefined || !(this.route?.ways instanceof Error)) return undefined;
    return { cause: 'policy', key: 'get_queue_config', detail: this.route.ways.message };
  }

  /** What keeps due mail from leaving. A suspended source is the cause only if there is no other. */
  get hold(): Hold | undefined {
    const usable = this.#outlets.filter(({ isSuspended }) => !isSuspended);
    if (usable.length === 0) return this.#outlets[0]?.hold;
    const holds = usable.flatMap(({ hold }) => hold ?? []);
    return holds.find(({ key }) => !key?.includes('selection')) ?? holds[0];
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
    // A turn in a full ready queue cannot wait for a routine refresh: the queue would lose its place in line.
    return this.isSettled || (this.#hasTurn && this.#epoch === this.#routing.ports.live.epoch && this.#expiresAtMs > 0);
  }

  /** Acts on the suspensions, bounces and overrides as they are now. They reach mail in ready queues too. */
  checkControls(): void {
    const { live, clock } = this.#routing.ports;
    this.bounce = bounceFor(live.controls, this.#queueName, clock.now());
    this.isSuspended = suspensionFor(live.controls, this.#queueName, clock.now()) !== undefined;
    for (const outlet of this.#outlets) {
      outlet.checkSuspension();
      if (this.isSuspended || this.bounce !== undefined) outlet.leave();
      if (!outlet.isOutdated) continue;
      outlet.leave('ProtocolChanged');
      this.#expiresAtMs = 0;
    }
  }

  /** On false the message stays due, until `onReady`. */
  tryPromote(message: Message): boolean {
    const { store } = this.#routing.ports;
    const deadEnd = this.#deadEnd;
    try {
      if (deadEnd === undefined) return this.#select(message);
      if (deadEnd !== 'discard') throw deadEnd;
      store.remove(message.entry.id, message);
      return true;
    } catch (error) {
      return this.#defer(message, `failed to resolve queue ${this.#queueName}: ${describeError(error)}`, {
        cause: this.route?.cause ?? 'policy',
      });
    }
  }

  /** Takes matching messages back out of the ready queues. */
  withdraw(matches: (message: Message) => boolean): Message[] {
    return this.#outlets.flatMap((outlet) => outlet.withdraw(matches));
  }

  close(): void {
    this.#isClosed = true;
    this.#selectionAlarm?.dispose();
    for (const outlet of this.#outlets) outlet.leave();
  }

  #takeTurn(): void {
    this.#hasTurn = true;
    this.#onReady();
    this.#hasTurn = false;
  }

  #select(message: Message): boolean {
    const outlets = this.#outlets;
    const refusing: Outlet[] = [];
    const isEligible = (outlet: Outlet): boolean => !outlet.isSuspended && !refusing.includes(outlet);
    const isResumed = (outlet: Outlet): boolean => outlet.isUndecided && isEligible(outlet);
    for (;;) {
      // A source keeps its turn while the cluster is asked, or one with a selection rate would never get any.
      const outlet =
        outlets.length === 1 ? outlets.find(isEligible) : (outlets.find(isResumed) ?? this.#rotation.pick(isEligible));
      if (outlet === undefined) break;
      if (outlet.tryAdmit(message)) return true;
      if (outlet.isUndecided) return false;
      refusing.push(outlet);
    }
    const waitsMs = refusing.map(({ selectionWaitMs }) => selectionWaitMs).filter((waitMs) => waitMs > 0);
    if (waitsMs.length === outlets.length) {
      const queue = `${this.#queueName} pool=\`${this.config?.egress_pool}\``;
      const text =
        outlets.length === 0
          ? `no sources available for ${queue}`
          : `no sources for ${queue} are eligible for selection at this time`;
      return this.#defer(message, INTERNAL + text, outlets[0]?.hold ?? { cause: 'no_source' });
    }
    if (refusing.length > waitsMs.length) message.home.history.noteDelay('readyFull');
    // Some source is only full or suspended, which costs the message no attempt.
    if (waitsMs.length > 0) {
      this.#selectionAlarm ??= new Deadline(this.#routing.ports.clock, this.#onReady);
      this.#selectionAlarm.set(Math.min(...waitsMs));
    }
    return false;
  }

  #defer(message: Message, text: string, hold: Hold): true {
    this.#routing.fates.fail(
      message,
      { ...hold, response: response(451, `4.4.4 ${text}`), reason: 'FailedToInsertIntoReadyQueue' },
      NOWHERE,
    );
    return true;
  }

  async #resolve(): Promise<void> {
    const { live } = this.#routing.ports;
    const { controls } = live;
    this.#isResolving = true;
    if (this.#epoch !== live.epoch) this.#expiresAtMs = 0;
    this.#epoch = live.epoch;
    const route = await this.#routing.findRoute(this.#queueName);
    if (this.#isClosed) return;
    this.route = route;
    // An override that came or went during the lookup may have been missed.
    const mayBeStale = live.controls !== controls && live.controls.overrides.length + controls.overrides.length > 0;
    this.#expiresAtMs = mayBeStale ? 0 : route.expiresAtMs;
    // Without a config the queue goes on as it was, or its mail waits untouched until there is one.
    if (route.config !== undefined) this.#follow(route);
    this.#isResolving = false;
    this.#onReady();
  }

  #follow({ config, ways }: Route): void {
    const previous = this.#outlets;
    this.config = config;
    this.#deadEnd = Array.isArray(ways) ? undefined : ways;
    this.#outlets = (Array.isArray(ways) ? ways : []).map(
      (way) =>
        new Outlet(
          way,
          this.#routing.ports,
          { name: this.#queueName, onRoom: () => this.#takeTurn() },
          previous.find(({ name }) => name === way.name),
        ),
    );
    this.#rotation.setEntries(this.#outlets);
    for (const outlet of previous) outlet.leave('ProtocolChanged');
  }
}

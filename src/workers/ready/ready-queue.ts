import type { PathConfig } from '../../shared/config/path-config.js';
import type { MailHost } from '../../shared/dns/destination.js';
import { TURN_MS } from '../../shared/limits/limiter.js';
import type { Reason } from '../../shared/message/reason.js';
import type { Hold } from '../../shared/message/setback.js';
import type { RenderedPlace } from '../../shared/records/record.js';
import { INTERNAL, response } from '../../shared/smtp/response.js';
import { Deadline, finishesWithin, sleep } from '../../shared/time/deadline.js';
import type { Fates } from '../scheduled/fates.js';
import type { Message } from '../scheduled/message.js';
import type { Ports } from '../shard/ports.js';
import type { PathTally } from '../watch/path-tally.js';
import { CONNECTION_RATE, messageRateHold, type ReadyState } from '../watch/ready-hold.js';
import { Connection, type Dispatcher } from './connection.js';
import { type Lane, Lanes, type ReadyBudget } from './lanes.js';
import { connectionTarget, Leases } from './leases.js';
import type { Pacer } from './pacer.js';
import { connectionLimits, dialPacer, messagePacer } from './path-limits.js';
import type { Failure, Opening, Outcome, Protocol } from './protocol.js';

// A connection that is wanted elsewhere may idle this long. Any less, and a steady flow would keep redialling.
const WANTED_IDLE_MS = 25;
// A peer needs a moment to strike a closed connection off its own count.
const LEASE_COOLING_MS = 20;
const NO_ANSWER: Failure = {
  response: response(451, '4.4.1 No answer from any hosts listed in MX'),
  reason: 'TooManyConnectionFailures',
};

export interface ReadyQueueSetup {
  name: string;
  config: PathConfig;
  protocol: Protocol;
  /** For records that involve no one connection. */
  place: RenderedPlace;
  /** `max_outbound_connections`, for a protocol that it applies to. */
  nodeLimit: number | undefined;
  hosts: readonly MailHost[] | undefined;
  tally: PathTally;
  ports: Ports;
  fates: Fates;
  budget: ReadyBudget;
  /** Called when nothing feeds the queue and it has no mail or connections left. */
  onUnused(): void;
}

/** This shard's due mail for one source and site, and the connections that drain it. Its limits are the node's. */
export class ReadyQueue implements Dispatcher {
  readonly name: string;
  readonly config: PathConfig;
  readonly lanes: Lanes;
  readonly tally: PathTally;
  readonly #setup: ReadyQueueSetup;
  readonly #leases: Leases;
  readonly #messagePacer: Pacer | undefined;
  readonly #dialPacer: Pacer | undefined;
  readonly #connections = new Set<Connection>();
  /** The last is used first, so that surplus connections idle out. */
  readonly #idle: Connection[] = [];
  /** They wait for the cluster to say when they may dial. */
  readonly #diallers = new Set<() => void>();
  readonly #alarm: Deadline;
  readonly #reopening: Deadline;
  #closing = 0;
  #awaitingDial = 0;
  #failuresInARow = 0;
  #sentBack = 0;
  /** The rate that has shut the lanes. */
  #shutBy: Hold | undefined;
  #backedUpSinceMs = 0;
  #isDisposed = false;
  #onStopped: (() => void) | undefined;

  constructor(setup: ReadyQueueSetup) {
    const { name, config, ports } = setup;
    this.name = name;
    this.config = config;
    this.#setup = setup;
    this.lanes = new Lanes(ports, setup.budget, name, config.max_ready, () => setup.tally.noteFull());
    this.tally = setup.tally;
    const user = { onTurn: this.#dispatch, onWanted: this.#dispatch, onRevoked: this.#revoke };
    this.#leases = new Leases(ports.limiter, connectionLimits(name, config, setup.nodeLimit), user);
    this.#messagePacer = messagePacer(name, config, ports, this.#dispatch);
    this.#dialPacer = dialPacer(name, config, ports, () => {
      for (const wake of this.#diallers) wake();
    });
    this.#alarm = new Deadline(ports.clock, this.#dispatch);
    this.#reopening = new Deadline(ports.clock, () => {
      this.#sentBack = 0;
      this.#shutBy = undefined;
      this.lanes.setShut(false);
    });
  }

  tryAdmit(lane: Lane, message: Message, mayEnter?: () => boolean): boolean {
    if (!this.lanes.tryPush(lane, message, mayEnter)) return false;
    this.#dispatch();
    return true;
  }

  withdraw(lane: Lane, matches: (message: Message) => boolean): Message[] {
    const messages = this.lanes.extract(lane, matches);
    if (messages.length > 0) this.#dispatch();
    return messages;
  }

  /** Returns the mail that was in the lane. */
  retire(lane: Lane): Message[] {
    const messages = this.lanes.close(lane);
    this.#dispatch();
    return messages;
  }

  get hosts(): readonly MailHost[] | undefined {
    return this.#setup.hosts;
  }

  get connectionCount(): number {
    return this.#connections.size - this.#closing;
  }

  /** What there is to see of it at this moment. */
  get state(): ReadyState {
    return {
      setup: this.#setup,
      waiting: this.lanes.size,
      sessions: Array.from(this.#connections, ({ facts }) => facts),
      shutBy: this.#shutBy,
      backedUpSinceMs: this.#backedUpSinceMs,
      awaitedLimit: this.#leases.awaited,
      messagePacer: this.#messagePacer,
      dialPacer: this.#dialPacer,
    };
  }

  /** Returns whether it had that connection. */
  abortSession(sessionId: string): boolean {
    const connection = [...this.#connections].find(({ facts }) => facts.sessionId === sessionId);
    connection?.abort('an operator aborted the connection');
    return connection !== undefined;
  }

  /** Lets the messages in flight finish, for a while, and closes every connection. Waiting mail stays in the spool. */
  async stop(longestMs: number): Promise<void> {
    const abort = (): void => this.#abortConnections(() => true);
    const deadline = new Deadline(this.#setup.ports.clock, abort);
    deadline.set(Math.min(longestMs, this.config.system_shutdown_timeout ?? Infinity));
    await new Promise<void>((resolve) => {
      this.#onStopped = resolve;
      this.#abortConnections((connection) => !connection.isSending && !this.#idle.includes(connection));
      this.#dispatch();
    });
    deadline.dispose();
  }

  async mayDial(isFirst: boolean): Promise<boolean> {
    const { config, ports } = this.#setup;
    const isEager = isFirst && config.aggressive_connection_opening;
    // A queue that nothing feeds has been suspended, or replaced by one whose limits may be lower.
    while (((isEager && this.lanes.isInUse) || this.lanes.size > 0) && this.#onStopped === undefined) {
      const waitMs = this.#dialPacer?.take(config.idle_timeout) ?? 0;
      if (waitMs === 0) return true;
      if (waitMs >= config.idle_timeout) break;
      this.#awaitingDial++;
      await (Number.isNaN(waitMs) ? this.#dialRateKnown() : sleep(ports.clock, Math.min(waitMs, TURN_MS)));
      this.#awaitingDial--;
    }
    return false;
  }

  onOpening(opening: Opening, place: RenderedPlace): void {
    const { config } = this.#setup;
    if (opening.kind === 'open') {
      this.#failuresInARow = 0;
      this.tally.noteConnection();
    }
    if (this.#onStopped !== undefined) return;
    if (opening.kind === 'undeliverable') this.#failAll(opening.failure);
    if (opening.kind !== 'unreachable') return;
    const text = `${INTERNAL}failed to connect to any candidate hosts: ${opening.errors.join(', ')}`;
    const message = this.lanes.shift();
    const why = { cause: opening.cause ?? 'unreachable', key: opening.key };
    if (message !== undefined) this.#fail(message, { response: response(400, text), ...why }, place);
    if (++this.#failuresInARow > config.consecutive_connection_failures_before_delay)
      this.#failAll({ ...NO_ANSWER, ...why });
  }

  onIdle(connection: Connection): void {
    connection.idleSinceMs = this.#setup.ports.clock.monotonic();
    this.#idle.push(connection);
    this.#dispatch();
  }

  recall(connection: Connection): void {
    const index = this.#idle.indexOf(connection);
    if (index >= 0) this.#idle.splice(index, 1)[0]?.hand(undefined);
  }

  onOutcomes(message: Message, outcomes: Outcome[], place: RenderedPlace): void {
    for (const { verdict } of outcomes) this.tally.noteVerdict(verdict);
    this.#setup.fates.settle(message, outcomes, place);
  }

  mayCarryOn(connection: Connection): boolean {
    if (connection.carried >= this.config.max_deliveries_per_connection) return false;
    const hasHadItsTurn = this.#setup.ports.clock.monotonic() - connection.openedAtMs >= TURN_MS;
    if (!hasHadItsTurn || this.#closing > 0 || !this.#leases.shouldYield()) return true;
    this.#leases.stopWaiting();
    return false;
  }

  onClosing(): void {
    this.#closing++;
  }

  /** Brings the queue to rest: every message that may go has a connection, and an alarm is set for the next change. */
  readonly #dispatch = (): void => {
    const { store, clock } = this.#setup.ports;
    if (this.#onStopped !== undefined) {
      for (const connection of this.#idle.splice(0)) connection.hand(undefined);
      if (this.#connections.size === 0) this.#onStopped();
      return;
    }
    let waitMs = Infinity;
    if (store.isCongested) store.whenClear(this.#dispatch);
    else waitMs = Math.min(this.#handOutMail(), this.#openConnections());
    if (this.#idle.length > 0) waitMs = Math.min(waitMs, this.#closeIdle(clock.monotonic()));
    this.#backedUpSinceMs =
      this.lanes.size === 0 && this.#shutBy === undefined ? 0 : this.#backedUpSinceMs || clock.now();
    if (waitMs === Infinity) this.#alarm.clear();
    else this.#alarm.set(waitMs);
    if (this.#connections.size === 0 && !this.lanes.isInUse) this.#dispose();
  };

  // This and the next two return how long it is until they have more to do.
  #handOutMail(): number {
    const { config, fates } = this.#setup;
    while (this.#idle.length > 0 && this.lanes.size > 0) {
      const waitMs = this.#messagePacer?.take(config.idle_timeout) ?? 0;
      if (Number.isNaN(waitMs)) break;
      if (waitMs > 0) return this.#sendBackIfLong(waitMs, 'MessageRateThrottle');
      let message = this.lanes.shift();
      while (message !== undefined && fates.expireIfOverdue(message)) message = this.lanes.shift();
      if (message !== undefined) (this.#idle.pop() as Connection).hand(message);
    }
    return Infinity;
  }

  #openConnections(): number {
    const { config } = this.#setup;
    for (;;) {
      const open = this.connectionCount;
      const wantsMore = this.#idle.length === 0 && this.#awaitingDial === 0 && open < config.connection_limit.count;
      const sends = Math.ceil(this.lanes.size / (this.#setup.protocol.batching?.size ?? 1));
      if (!wantsMore || open >= connectionTarget(sends, config.connection_limit.count)) break;
      const messageWaitMs = this.#messagePacer?.peek() ?? 0;
      const dialWaitMs = this.#dialPacer?.peek() ?? 0;
      if (messageWaitMs > 0 && messageWaitMs >= config.idle_timeout) {
        this.#sendBackIfLong(messageWaitMs, 'MessageRateThrottle');
        break;
      }
      // Connections that are open can carry the mail while a new one has to wait.
      if (dialWaitMs > 0 && (open > 0 || dialWaitMs >= config.idle_timeout)) {
        this.#leases.stopWaiting();
        return open > 0 ? dialWaitMs : this.#sendBackIfLong(dialWaitMs, 'ConnectionRateThrottle');
      }
      if (!this.#leases.tryAcquire()) return Infinity;
      void this.#runConnection();
    }
    this.#leases.stopWaiting();
    return Infinity;
  }

  #closeIdle(nowMs: number): number {
    const { idle_timeout: timeoutMs } = this.config;
    const limitMs = this.#leases.isWanted() || !this.lanes.isInUse ? Math.min(WANTED_IDLE_MS, timeoutMs) : timeoutMs;
    // Mail that waits for its rate keeps one connection.
    while (this.#idle.length > (this.lanes.size > 0 ? 1 : 0)) {
      const waitMs = (this.#idle[0] as Connection).idleSinceMs + limitMs - nowMs;
      if (waitMs > 0) return waitMs;
      this.#idle.shift()?.hand(undefined);
    }
    return Infinity;
  }

  /** Returns the wait if it is short enough to sit out. */
  #sendBackIfLong(waitMs: number, reason: Reason): number {
    const { config, fates, place } = this.#setup;
    if (waitMs < config.idle_timeout) return waitMs;
    // A large backlog would be rewritten whole at every wait, so past one queue-full the rest stays due in place.
    this.#sentBack += this.lanes.size;
    this.#reopening.set(waitMs);
    const hold = {
      ...(reason === 'MessageRateThrottle' ? messageRateHold(config, this.#messagePacer) : CONNECTION_RATE),
      site: this.name,
    };
    if (this.#sentBack >= config.max_ready) {
      this.#shutBy = hold;
      this.lanes.setShut(true);
    }
    for (const message of this.lanes.shiftAll()) fates.delay(message, reason, waitMs, place, hold);
    return Infinity;
  }

  async #dialRateKnown(): Promise<void> {
    let wake = (): void => {};
    const known = new Promise<void>((resolve) => {
      wake = resolve;
    });
    this.#diallers.add(wake);
    await finishesWithin(this.#setup.ports.clock, TURN_MS, known);
    this.#diallers.delete(wake);
  }

  readonly #revoke = (slots: number): void => {
    this.#leases.stopWaiting();
    const idleFirst = [...this.#connections].sort((a, b) => Number(a.isSending) - Number(b.isSending));
    for (const connection of idleFirst.slice(0, slots)) {
      if (this.#idle.includes(connection)) this.recall(connection);
      else connection.abort("Redis is away, and the connection is above this node's share of the limit");
    }
    this.#dispatch();
  };

  #fail(message: Message, failure: Failure, place: RenderedPlace): void {
    this.tally.noteVerdict(failure.response.code >= 500 ? 'bounced' : 'deferred');
    this.#setup.fates.fail(message, failure, place);
  }

  #failAll(failure: Failure): void {
    for (const message of this.lanes.shiftAll()) this.#fail(message, failure, this.#setup.place);
  }

  async #runConnection(): Promise<void> {
    const { protocol, ports } = this.#setup;
    const connection = new Connection(this, protocol, ports.clock, this.config.dispatcher_progress_watchdog_timeout);
    this.#connections.add(connection);
    await connection.run();
    if (connection.openedAtMs > 0) await sleep(ports.clock, LEASE_COOLING_MS);
    this.#connections.delete(connection);
    this.#closing--;
    this.#leases.release();
    this.#dispatch();
  }

  #abortConnections(matches: (connection: Connection) => boolean): void {
    for (const connection of this.#connections)
      if (matches(connection)) connection.abort('the server is shutting down');
  }

  #dispose(): void {
    if (this.#isDisposed) return;
    this.#isDisposed = true;
    this.#alarm.dispose();
    this.#reopening.dispose();
    this.#leases.close();
    this.#messagePacer?.close();
    this.#dialPacer?.close();
    this.#setup.onUnused();
  }
}

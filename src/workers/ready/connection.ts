import { type RenderedPlace, readPlace } from '../../shared/records/record.js';
import type { ConnectionFacts, OutcomeCounts, Phase } from '../../shared/threads/survey.js';
import type { Clock } from '../../shared/time/clock.js';
import { Deadline } from '../../shared/time/deadline.js';
import { formatDuration } from '../../shared/time/duration.js';
import type { Message } from '../scheduled/message.js';
import { countVerdict, type PathTally } from '../watch/path-tally.js';
import type { Batching, Link, LinkOwner, Opening, Outcome, Protocol } from './protocol.js';

/** What a connection needs of its ready queue. */
export interface Dispatcher {
  readonly tally: PathTally;
  /** `isFirst` says that the connection has not dialled yet. */
  mayDial(isFirst: boolean): Promise<boolean>;
  onOpening(opening: Opening, place: RenderedPlace): void;
  /** The connection is free. It is answered by `hand`, now or later. */
  onIdle(connection: Connection): void;
  /** Ends its wait for a message, if it is waiting. */
  recall(connection: Connection): void;
  onOutcomes(message: Message, outcomes: Outcome[], place: RenderedPlace): void;
  mayCarryOn(connection: Connection): boolean;
  onClosing(): void;
}

/** The life of one lease: open a link, carry messages, and close. */
export class Connection implements LinkOwner {
  /** Messages attempted since the link was last opened. */
  carried = 0;
  openedAtMs = 0;
  idleSinceMs = 0;
  isSending = false;
  readonly #counts: OutcomeCounts = { delivered: 0, deferred: 0, failed: 0 };
  readonly #startedAtMs: number;
  #phase: Phase = 'AttemptingConnection';
  #phaseSinceMs: number;
  readonly #dispatcher: Dispatcher;
  readonly #clock: Clock;
  readonly #link: Link;
  readonly #batching: Batching | undefined;
  readonly #watchdogMs: number | undefined;
  readonly #watchdog: Deadline;
  #hasDialled = false;
  #wasStuck = false;
  #receive: ((message: Message | undefined) => void) | undefined;

  constructor(dispatcher: Dispatcher, protocol: Protocol, clock: Clock, watchdogMs: number | undefined) {
    this.#dispatcher = dispatcher;
    this.#clock = clock;
    this.#startedAtMs = this.#phaseSinceMs = clock.monotonic();
    this.#link = protocol.createLink(this);
    this.#batching = protocol.batching;
    this.#watchdogMs = watchdogMs ?? protocol.watchdogMs;
    this.#watchdog = new Deadline(clock, () => {
      this.#wasStuck = true;
      this.abort(`no progress for ${formatDuration(this.#watchdogMs ?? 0)}`);
    });
  }

  get facts(): ConnectionFacts {
    const nowMs = this.#clock.monotonic();
    const { sessionId, peer } = readPlace(this.#link.place);
    const times = { ageMs: nowMs - this.#startedAtMs, inPhaseMs: nowMs - this.#phaseSinceMs };
    return { ...this.#counts, ...times, sessionId, peer, phase: this.#phase, carried: this.carried };
  }

  async run(): Promise<void> {
    const link = this.#link;
    for (;;) {
      this.#enter('AttemptingConnection');
      const opening = await link.open();
      this.#watchdog.clear();
      this.#dispatcher.onOpening(opening, link.place);
      if (opening.kind !== 'open') break;
      this.carried = 0;
      this.#enter('Idle');
      this.openedAtMs = this.#phaseSinceMs;
      await this.#carry();
      // A link that is lost before its first message would be reopened for ever.
      if (link.isUsable || this.carried === 0) break;
      await link.close();
    }
    this.#watchdog.dispose();
    this.#enter('Closing');
    this.#dispatcher.onClosing();
    await link.close();
  }

  /** Answers `onIdle`. Without a message, the connection sends what it has gathered, or closes. */
  hand(message: Message | undefined): void {
    this.isSending ||= message !== undefined;
    this.#receive?.(message);
  }

  abort(reason: string): void {
    this.#link.abort(reason);
  }

  async mayDial(): Promise<boolean> {
    this.#watchdog.clear();
    this.#enter('ConnectionRateThrottled');
    const mayDial = await this.#dispatcher.mayDial(!this.#hasDialled);
    this.#hasDialled = true;
    this.#enter('AttemptingConnection');
    this.#watch();
    return mayDial;
  }

  onLost(): void {
    this.#dispatcher.recall(this);
  }

  // The first message is tried even on a link that has just been lost, so that such a peer earns a deferral.
  async #carry(): Promise<void> {
    do {
      const first = await this.#next();
      if (first === undefined) return;
      const batch = this.#batching === undefined ? [first] : await this.#gather(first, this.#batching);
      this.#watch();
      this.#enter('DeliveringMessage');
      const results = await this.#link.send(batch.map(({ entry }) => entry));
      this.#dispatcher.tally.noteSend(this.#enter('Idle'));
      this.#watchdog.clear();
      this.isSending = false;
      this.carried += batch.length;
      for (const [index, message] of batch.entries()) {
        const outcomes = results[index] ?? [];
        if (this.#wasStuck) for (const outcome of outcomes) Object.assign(outcome, { reason: 'DispatcherDrop' });
        for (const { verdict } of outcomes) countVerdict(this.#counts, verdict);
        this.#dispatcher.onOutcomes(message, outcomes, this.#link.place);
      }
    } while (this.#link.isUsable && this.#dispatcher.mayCarryOn(this));
  }

  #next(): Promise<Message | undefined> {
    return new Promise((resolve) => {
      this.#receive = resolve;
      this.#dispatcher.onIdle(this);
    });
  }

  async #gather(first: Message, { size, leastSize, latencyMs }: Batching): Promise<Message[]> {
    const batch = [first];
    const endMs = this.#clock.monotonic() + latencyMs;
    const patience = new Deadline(this.#clock, () => this.#dispatcher.recall(this));
    while (batch.length < size) {
      const next = this.#next();
      // Once the batch is large enough, it takes only what is there already.
      if (batch.length >= leastSize) this.#dispatcher.recall(this);
      else patience.setAt(endMs);
      const message = await next;
      if (message === undefined) break;
      batch.push(message);
    }
    patience.dispose();
    return batch;
  }

  /** Returns how long the last phase took. */
  #enter(phase: Phase): number {
    const sinceMs = this.#phaseSinceMs;
    this.#phase = phase;
    this.#phaseSinceMs = this.#clock.monotonic();
    return this.#phaseSinceMs - sinceMs;
  }

  #watch(): void {
    this.#wasStuck = false;
    if (this.#watchdogMs !== undefined) this.#watchdog.set(this.#watchdogMs);
  }
}

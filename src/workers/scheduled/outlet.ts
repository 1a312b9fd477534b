import type { Fifo } from '../../shared/collections/fifo.js';
import { overridesFor, readySuspensionFor, wholeSource } from '../../shared/controls/lookup.js';
import type { Throttle } from '../../shared/limits/limiter.js';
import type { Reason } from '../../shared/message/reason.js';
import type { Hold } from '../../shared/message/setback.js';
import type { Feeder, Lane } from '../ready/lanes.js';
import { furthestOf } from '../ready/pacer.js';
import type { ReadyQueue } from '../ready/ready-queue.js';
import type { Ports } from '../shard/ports.js';
import { holdOf } from '../watch/ready-hold.js';
import type { Message } from './message.js';
import type { Way } from './route.js';

/** A scheduled queue's use of one way. It takes a lane in the ready queue when the first message goes there. */
export class Outlet {
  readonly name: string;
  readonly weight: number;
  isSuspended = false;
  /** After a refusal, how long it is until the source may be selected again. Zero if the ready queue was full. */
  selectionWaitMs = 0;
  /** Whether the refusal was only that the cluster has yet to say if the source may be selected. */
  isUndecided = false;
  readonly #way: Way;
  readonly #ports: Ports;
  readonly #feeder: Feeder;
  readonly #overrides: string;
  #joined: { queue: ReadyQueue; lane: Lane } | undefined;
  #selectionRates: Throttle[] = [];
  /** Those that have given a slot to the next message already, while another had yet to answer. */
  #paid: Throttle[] = [];

  /** It takes over the lane of `previous`, the same source's outlet on the last route, unless the path has changed. */
  constructor(way: Way, ports: Ports, feeder: Feeder, previous: Outlet | undefined) {
    this.name = way.name;
    this.weight = way.weight;
    this.#way = way;
    this.#ports = ports;
    this.#feeder = feeder;
    this.#overrides = this.#currentOverrides();
    if (previous !== undefined) this.#takeOver(previous);
    this.checkSuspension();
  }

  get hasMail(): boolean {
    return this.#joined !== undefined && this.#joined.lane.messages.length > 0;
  }

  /** This queue's mail in the ready queue. */
  get waiting(): Fifo<Message> | undefined {
    return this.#joined?.lane.messages;
  }

  /** What keeps mail from leaving this way, if anything does. */
  get hold(): Hold | undefined {
    if (this.isSuspended) return { cause: 'suspension', site: this.name };
    if (this.selectionWaitMs === 0) return this.#joined && holdOf(this.#joined.queue.state);
    const { additional_source_selection_rates: named } = this.#way.config;
    const name = Object.keys(named)[furthestOf(this.#selectionRates, this.#ports.clock.monotonic())];
    const key = name === undefined ? 'source_selection_rate' : `additional_source_selection_rates.${name}`;
    return { cause: 'rate_limit', key, site: this.name };
  }

  /** Whether automation has changed the path's config since it was looked up. */
  get isOutdated(): boolean {
    return this.#overrides !== this.#currentOverrides();
  }

  /** A suspended path gives its mail back, so that other sources can take it. */
  checkSuspension(): void {
    const { live, clock } = this.#ports;
    const isNamed = (name: string): boolean => readySuspensionFor(live.controls, name, clock.now()) !== undefined;
    const isUnhealthy = this.#way.target !== undefined && isNamed(wholeSource(this.#way.target.source));
    this.isSuspended = isUnhealthy || isNamed(this.name);
    if (this.isSuspended) this.leave(isUnhealthy ? 'SourceIsUnhealthyAndSuspended' : 'ReadyQueueWasSuspended');
  }

  tryAdmit(message: Message): boolean {
    const { queue, lane } = this.#joined ?? this.#join(this.#way.open());
    this.selectionWaitMs = 0;
    this.isUndecided = false;
    return queue.tryAdmit(lane, message, this.#selectionRates.length > 0 ? this.#trySelect : undefined);
  }

  withdraw(matches: (message: Message) => boolean): Message[] {
    return this.#joined?.queue.withdraw(this.#joined.lane, matches) ?? [];
  }

  /** Gives up the lane, and puts its mail back in the scheduled queue. */
  leave(leadIn?: Reason): void {
    const joined = this.#joined;
    this.#joined = undefined;
    for (const throttle of this.#selectionRates.splice(0)) throttle.close();
    for (const message of joined?.queue.retire(joined.lane) ?? []) message.home.putBack(message, leadIn);
  }

  #takeOver(previous: Outlet): void {
    if (previous.#joined === undefined) return;
    const queue = this.#way.open();
    if (queue === previous.#joined.queue) {
      this.#joined = previous.#joined;
      this.#selectionRates = previous.#selectionRates.splice(0);
      previous.#joined = undefined;
    } else {
      this.#join(queue);
      const isSmaller = queue.config.max_ready < previous.#way.config.max_ready;
      previous.leave(isSmaller ? 'MaxReadyWasReducedByConfigUpdate' : 'ProtocolChanged');
    }
  }

  #join(queue: ReadyQueue): { queue: ReadyQueue; lane: Lane } {
    const { source_selection_rate: own, additional_source_selection_rates: named } = this.#way.config;
    const { limiter } = this.#ports;
    this.#selectionRates = Object.entries(named).map(([name, rate]) =>
      limiter.throttle(`selection rate ${name}`, rate, this.#feeder.onRoom),
    );
    if (own !== undefined)
      this.#selectionRates.push(limiter.throttle(`source_selection_rate ${this.name}`, own, this.#feeder.onRoom));
    this.#joined = { queue, lane: queue.lanes.open(this.#feeder) };
    return this.#joined;
  }

  // All are looked at before any is spent, so that one spent rate does not drain the others.
  readonly #trySelect = (): boolean => {
    const nowMs = this.#ports.clock.monotonic();
    const unpaid = this.#selectionRates.filter((throttle) => !this.#paid.includes(throttle));
    for (const beforeMs of [-Infinity, nowMs + 0.001]) {
      const slotsMs = unpaid.map((throttle) => throttle.reserve(nowMs, beforeMs));
      const waitMs = Math.max(nowMs, ...slotsMs) - nowMs;
      this.isUndecided = Number.isNaN(waitMs);
      if (this.isUndecided) this.#paid.push(...unpaid.filter((_, index) => (slotsMs[index] as number) < beforeMs));
      else this.selectionWaitMs = waitMs;
      if (waitMs !== 0) return false;
    }
    this.#paid = [];
    return true;
  };

  #currentOverrides(): string {
    const { live, clock } = this.#ports;
    if (this.#way.target === undefined || live.controls.overrides.length === 0) return '';
    // In order of ending, since the last to end wins.
    const overrides = overridesFor(live.controls, this.#way.target, clock.now()).sort(
      (a, b) => a.expiresAtMs - b.expiresAtMs,
    );
    return overrides.map(({ id }) => id).join();
  }
}

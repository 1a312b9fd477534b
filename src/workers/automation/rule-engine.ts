import type { NewControl } from '../../shared/controls/controls.js';
import type { DestinationOf } from '../../shared/shaping/roll-up.js';
import type { Rule } from '../../shared/shaping/rule.js';
import type { ShapingEntries } from '../../shared/shaping/shaping.js';
import { Thresholds } from '../../shared/shaping/thresholds.js';
import type { Clock } from '../../shared/time/clock.js';
import { effectsOf, type Occasion } from './effects.js';
import { Matcher, type Trial } from './matcher.js';
import { type Observation, readCircumstances, readObservation } from './observation.js';
import { RuleBook } from './rule-book.js';
import { type AddMatches, SharedThresholds } from './shared-thresholds.js';

const MOST_AWAITING_DNS = 10_000;
const REPEAT_WARNING_MS = 60_000;

export interface EnginePorts {
  clock: Clock;
  destinationOf: DestinationOf;
  /** Only in a cluster. */
  addMatches?: AddMatches | undefined;
  onEffects(effects: NewControl[]): void;
  warn(message: string): void;
}

function firingKey({ hash }: Rule, { readyQueue, source, domain, queue }: Occasion): string {
  return JSON.stringify([hash, readyQueue, source, domain, queue]);
}

/** Follows a record from its line to its effects: gather the rules, test the reply, count, act. */
export class RuleEngine {
  readonly #ports: EnginePorts;
  readonly #matcher: Matcher;
  readonly #thresholds: Thresholds;
  readonly #sharedThresholds: SharedThresholds | undefined;
  readonly #firings = new Map<string, [Rule, Occasion]>();
  readonly #warnedAtMs = new Map<string, number>();
  #book: RuleBook;
  #awaitingDns = 0;

  constructor(shaping: ShapingEntries, ports: EnginePorts) {
    this.#ports = ports;
    this.#matcher = new Matcher(ports.clock, ports.warn);
    this.#thresholds = new Thresholds(ports.clock);
    this.#sharedThresholds = ports.addMatches && new SharedThresholds(ports.clock, ports.addMatches);
    this.#book = new RuleBook(shaping);
  }

  configure(shaping: ShapingEntries): void {
    this.#book = new RuleBook(shaping);
  }

  /** Takes whole JSON lines. */
  observe(lines: string): void {
    const trials: (Trial & { seen: Observation })[] = [];
    for (const line of lines.split('\n')) {
      const seen = line === '' ? undefined : this.#read(readObservation, line);
      if (seen === undefined) continue;
      const rules = this.#book.candidates(seen);
      if (rules.length > 0) trials.push({ reply: seen.reply, site: seen.site ?? 'this server', rules, seen });
    }
    const results = this.#matcher.match(trials);
    for (const [index, { seen }] of trials.entries()) {
      const matched = results[index] ?? [];
      if (matched.length > 0) this.#onMatch(seen, matched);
    }
  }

  #read<From, To>(read: (from: From) => To, from: From): To | undefined {
    try {
      return read(from);
    } catch {
      return void this.#warnNowAndThen('automation skipped a line that is not a log record');
    }
  }

  #onMatch(seen: Observation, matched: readonly Rule[]): void {
    const circumstances = this.#read(readCircumstances, seen);
    if (circumstances === undefined) return;
    const { readyQueue, site } = seen;
    for (const domain of seen.domains) {
      const occasion = { ...circumstances, readyQueue, site, domain: domain || circumstances.queue.domain };
      const unplaced = new Set(matched.map(({ hash }) => hash));
      this.#countApplicable(unplaced, occasion, undefined);
      if (occasion.domain !== '' && [...unplaced].some((hash) => this.#book.dependsOnMx(hash))) {
        void this.#countByMx(unplaced, occasion);
      }
    }
  }

  async #countByMx(unplaced: Set<string>, occasion: Occasion): Promise<void> {
    if (this.#awaitingDns >= MOST_AWAITING_DNS) {
      return this.#warnNowAndThen("DNS is slow, so some matches of providers' rules are not counted");
    }
    this.#awaitingDns++;
    const destination = await this.#ports.destinationOf(occasion.domain);
    this.#awaitingDns--;
    if (destination instanceof Error) return;
    const mxHosts = destination.hosts.map(({ name }) => name);
    this.#countApplicable(unplaced, occasion, mxHosts);
  }

  /** `unplaced` holds the hashes of the rules that matched and are not yet known to apply. */
  #countApplicable(unplaced: Set<string>, occasion: Occasion, mxHosts: string[] | undefined): void {
    const { site, domain, readyQueue = '', atMs } = occasion;
    for (const rule of this.#book.applicable(site, { domain, mxHosts })) {
      if (!unplaced.delete(rule.hash) || atMs + rule.durationMs <= this.#ports.clock.now()) continue;
      const counter = `${rule.hash} ${readyQueue}`;
      const { threshold } = rule;
      // The cluster's count includes this node's, so what that alone reaches need not wait for Redis.
      const isReached = threshold === undefined || this.#thresholds.count(counter, threshold, atMs);
      if (isReached) this.#fire(rule, occasion);
      if (threshold === undefined || this.#sharedThresholds === undefined) continue;
      const fire = isReached ? undefined : (): void => this.#fire(rule, occasion);
      this.#sharedThresholds.count(counter, threshold, firingKey(rule, occasion), fire);
    }
  }

  // A peer that refuses everything fires a rule thousands of times a second, and only the latest matters.
  #fire(rule: Rule, occasion: Occasion): void {
    if (this.#firings.size === 0) this.#ports.clock.soon(() => this.#sendEffects());
    const key = firingKey(rule, occasion);
    if (occasion.atMs >= (this.#firings.get(key)?.[1].atMs ?? 0)) this.#firings.set(key, [rule, occasion]);
  }

  #sendEffects(): void {
    const effects = [...this.#firings.values()].flatMap(([rule, occasion]) => effectsOf(rule, occasion));
    this.#firings.clear();
    if (effects.length > 0) this.#ports.onEffects(effects);
  }

  #warnNowAndThen(message: string): void {
    const nowMs = this.#ports.clock.monotonic();
    if (nowMs - (this.#warnedAtMs.get(message) ?? -Infinity) < REPEAT_WARNING_MS) return;
    this.#warnedAtMs.set(message, nowMs);
    this.#ports.warn(message);
  }
}

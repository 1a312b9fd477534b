/**
 * Runs the operator's regexes on peers' replies, in bounded time. Only a `vm` timeout can interrupt a regex, and it
 * is too dear for each test, so one guards a whole run of replies. A reply that proves slow is tested again, one regex
 * at a time, to find the culprit. That regex is charged for the time, and rests when its allowance is spent.
 */
import { attempt, runWithinLimit, SLOW_MS, TIME_LIMIT_MS } from '../../shared/shaping/regex-limit.js';
import type { Rule } from '../../shared/shaping/rule.js';
import type { Clock } from '../../shared/time/clock.js';

const ALLOWANCE_PERIOD_MS = 60_000;
// The smaller allowance keeps one site from putting a rule to rest for all the others.
const SITE_ALLOWANCE_MS = 200;
const ALLOWANCE_MS = 1000;

export interface Trial {
  reply: string;
  site: string;
  rules: readonly Rule[];
}

interface Spending {
  totalMs: number;
  bySite: Map<string, number>;
}

export class Matcher {
  readonly #clock: Clock;
  readonly #warn: (message: string) => void;
  readonly #spending = new Map<RegExp, Spending>();
  #periodEndMs = 0;

  constructor(clock: Clock, warn: (message: string) => void) {
    this.#clock = clock;
    this.#warn = warn;
  }

  /** For each trial, the rules that match. */
  match(trials: readonly Trial[]): Rule[][] {
    if (this.#clock.monotonic() >= this.#periodEndMs) {
      this.#spending.clear();
      this.#periodEndMs = this.#clock.monotonic() + ALLOWANCE_PERIOD_MS;
    }
    const results: Rule[][] = [];
    while (results.length < trials.length) {
      runWithinLimit(() => this.#matchUntilSlow(trials, results));
      const suspect = trials[results.length];
      if (suspect !== undefined) results.push(suspect.rules.filter((rule) => this.#matchesWithCare(rule, suspect)));
    }
    return results;
  }

  #matchUntilSlow(trials: readonly Trial[], results: Rule[][]): void {
    for (let startMs = performance.now(); results.length < trials.length; ) {
      const { reply, site, rules } = trials[results.length] as Trial;
      const test = (regex: RegExp): boolean => !this.#isResting(regex, site) && regex.test(reply);
      const matched = rules.filter(({ regexes }) => regexes.some(test));
      const endMs = performance.now();
      if (endMs - startMs > SLOW_MS) return;
      results.push(matched);
      startMs = endMs;
    }
  }

  #matchesWithCare(rule: Rule, { reply, site }: Trial): boolean {
    return rule.regexes.some((regex, index) => {
      if (this.#isResting(regex, site)) return false;
      const first = attempt(regex, reply);
      if (first.tookMs <= SLOW_MS) return first.isMatch;
      // Once may be the fault of a busy machine.
      const second = attempt(regex, reply);
      if (second.tookMs > SLOW_MS) this.#charge(rule, index, site, first.tookMs + second.tookMs);
      return first.isMatch || second.isMatch;
    });
  }

  #isResting(regex: RegExp, site: string): boolean {
    const spent = this.#spending.size === 0 ? undefined : this.#spending.get(regex);
    return spent !== undefined && (spent.totalMs >= ALLOWANCE_MS || (spent.bySite.get(site) ?? 0) >= SITE_ALLOWANCE_MS);
  }

  #charge({ regexes, patterns, file, block }: Rule, index: number, site: string, tookMs: number): void {
    const regex = regexes[index] as RegExp;
    const spent = this.#spending.get(regex) ?? { totalMs: 0, bySite: new Map<string, number>() };
    const culprit = `${file}: ${block}: regex '${patterns[index]}'`;
    if (spent.totalMs === 0) {
      this.#warn(`${culprit} is slow on a reply from ${site}; after ${TIME_LIMIT_MS} ms it counts as no match`);
    }
    spent.totalMs += tookMs;
    spent.bySite.set(site, (spent.bySite.get(site) ?? 0) + tookMs);
    this.#spending.set(regex, spent);
    if (!this.#isResting(regex, site)) return;
    const where = spent.totalMs >= ALLOWANCE_MS ? 'all sites' : site;
    this.#warn(`${culprit} has taken too much time, and is skipped for ${where} for up to a minute`);
  }
}

import { attempt, runWithinLimit, SLOW_MS, TIME_LIMIT_MS } from '../shaping/regex-limit.js';
import { formatResponse, type SmtpResponse } from '../smtp/response.js';
import type { Clock } from '../time/clock.js';

export interface BounceRule {
  className: string;
  regex: RegExp;
  /** Where an operator wrote it. A built-in rule has none. */
  origin?: string;
}

export const UNCATEGORIZED = 'Uncategorized';

/** The classes that KumoMTA predefines, other than `Uncategorized`. A file may use any other name too. */
export const KNOWN_CLASSES: ReadonlySet<string> = new Set(
  `InvalidRecipient DNSFailure SpamBlock SpamContent ProhibitedAttachment RelayDenied AutoReply TransientFailure
  Subscribe Unsubscribe ChallengeResponse BadConfiguration BadConnection BadDomain ContentRelated InactiveMailbox
  InvalidSender MessageExpired NoAnswerFromHost PolicyRelated ProtocolErrors QuotaIssues RelayingIssues RoutingErrors
  SpamRelated VirusRelated AuthenticationFailed TooManyRecipients`.split(/\s+/),
);

const LONGEST_REPLY = 4096;
const CACHED_REPLIES = 1024;
const ALLOWANCE_PERIOD_MS = 60_000;
const ALLOWANCE_MS = 200;

/** Gives a reply the class of the first rule that matches. A slow regex is cut off, and rests once its allowance is spent. */
export class BounceClassifier {
  readonly #rules: readonly BounceRule[];
  readonly #clock: Clock;
  readonly #warn: (message: string) => void;
  readonly #needsLimit: boolean;
  readonly #known = new Map<string, string>();
  readonly #spentMs = new Map<BounceRule, number>();
  #periodEndMs = 0;

  constructor(rules: readonly BounceRule[], clock: Clock, warn: (message: string) => void) {
    this.#rules = rules;
    this.#clock = clock;
    this.#warn = warn;
    this.#needsLimit = rules.some(({ origin }) => origin !== undefined);
  }

  classify(response: SmtpResponse): string {
    const reply = formatResponse(response)
      .slice(0, LONGEST_REPLY)
      .replace(/[\r\n]+/g, ' ');
    if (!this.#needsLimit) return this.#rules.find(({ regex }) => regex.test(reply))?.className ?? UNCATEGORIZED;
    if (this.#clock.monotonic() >= this.#periodEndMs) {
      this.#periodEndMs = this.#clock.monotonic() + ALLOWANCE_PERIOD_MS;
      this.#spentMs.clear();
      this.#known.clear();
    }
    let className = this.#known.get(reply);
    if (className === undefined) {
      className = this.#findWithinLimit(reply)?.className ?? UNCATEGORIZED;
      if (this.#known.size >= CACHED_REPLIES) this.#known.clear();
      this.#known.set(reply, className);
    }
    return className;
  }

  // One limit guards a whole run of rules, since setting it costs more than most of them do.
  #findWithinLimit(reply: string): BounceRule | undefined {
    const rules = this.#rules;
    for (let index = 0; index < rules.length; index++) {
      let isMatch = false;
      runWithinLimit(() => {
        for (let startMs = performance.now(); index < rules.length; index++) {
          const rule = rules[index] as BounceRule;
          const matches = (this.#spentMs.get(rule) ?? 0) < ALLOWANCE_MS && rule.regex.test(reply);
          const endMs = performance.now();
          if (endMs - startMs > SLOW_MS) return;
          isMatch = matches;
          if (isMatch) return;
          startMs = endMs;
        }
      });
      const rule = rules[index];
      if (rule === undefined || isMatch || this.#matchesAlone(rule, reply)) return rule;
    }
    return undefined;
  }

  // Slow once may be the fault of a busy machine, so only a second slow try is charged, for both.
  #matchesAlone(rule: BounceRule, reply: string): boolean {
    const spentMs = this.#spentMs.get(rule) ?? 0;
    if (spentMs >= ALLOWANCE_MS) return false;
    const { isMatch, tookMs } = attempt(rule.regex, reply);
    if (tookMs <= SLOW_MS || rule.origin === undefined) return isMatch;
    this.#spentMs.set(rule, spentMs + 2 * tookMs);
    if (spentMs === 0) this.#warn(`${rule.origin} is slow on a reply; after ${TIME_LIMIT_MS} ms it counts as no match`);
    if (spentMs + 2 * tookMs >= ALLOWANCE_MS)
      this.#warn(`${rule.origin} has taken too much time, and is skipped for up to a minute`);
    return isMatch;
  }
}

import { currentShare } from '../cluster/share.js';
import { ExpiringCache } from '../collections/expiring-cache.js';
import type { Limiter } from '../limits/limiter.js';
import { parseRate, type Rate } from '../limits/rate.js';
import { andThen, type Maybe } from '../maybe.js';
import type { Clock } from '../time/clock.js';
import { sleep } from '../time/deadline.js';
import type { Message } from './message.js';
import type { PolicyThrottle, ThrottleAnswer } from './types.js';

const REMEMBERED_THROTTLES = 10_000;

function answerOf(waitMs: number): ThrottleAnswer {
  return { throttled: waitMs > 0, retryAfterMs: Math.ceil(waitMs) };
}

/** Makes a policy's throttles. They hold nothing between calls, so a handler may make one for each message. */
export class PolicyThrottles {
  readonly #limiter: Limiter;
  readonly #clock: Clock;
  /** The latest time to which each throttle has delayed a message. */
  readonly #lastDelayedTo: ExpiringCache<undefined>;

  constructor(limiter: Limiter, clock: Clock) {
    this.#limiter = limiter;
    this.#clock = clock;
    this.#lastDelayedTo = new ExpiringCache(REMEMBERED_THROTTLES, () => clock.now());
  }

  make(name: string, spec: string): PolicyThrottle {
    const rate = parseRate(String(spec));
    const delay = (message: Message, paced: Rate, waitMs: number): boolean => {
      if (waitMs > 0) message.setDue(Math.ceil(this.#spreadOut(`${name} ${spec}`, paced, waitMs)));
      return waitMs > 0;
    };
    // A limit of this node alone is never unknown.
    const takeAtOnce = (): number => this.#take(name, this.#shareOf(rate)) as number;
    return {
      throttle: (): ThrottleAnswer => answerOf(takeAtOnce()),
      delayMessageIfThrottled: (message: Message): boolean => delay(message, this.#shareOf(rate), takeAtOnce()),
      acrossNodes: {
        throttle: () => andThen(this.#take(name, rate), answerOf),
        delayMessageIfThrottled: (message) => andThen(this.#take(name, rate), (waitMs) => delay(message, rate, waitMs)),
      },
      sleepIfThrottled: async (): Promise<boolean> => {
        const waitMs = await this.#take(name, rate, Infinity);
        if (waitMs > 0) await sleep(this.#clock, waitMs);
        return waitMs > 0;
      },
    };
  }

  /** A caller that cannot wait for Redis gets an equal part of a cluster's rate. */
  #shareOf(rate: Rate): Rate {
    if (rate.isLocal || !this.#limiter.isClustered) return rate;
    const { nodes } = currentShare();
    return {
      ...rate,
      periodMs: rate.periodMs * nodes,
      burst: Math.max(1, Math.floor(rate.burst / nodes)),
      isLocal: true,
    };
  }

  /** The wait for the next slot, which is taken if the wait is within `longestWaitMs`. */
  #take(name: string, rate: Rate, longestWaitMs = 0.001): Maybe<number> {
    let resolve: ((waitMs: number) => void) | undefined;
    const attempt = (): number => {
      const nowMs = this.#clock.monotonic();
      const waitMs = throttle.reserve(nowMs, nowMs + longestWaitMs) - nowMs;
      if (Number.isNaN(waitMs)) return waitMs;
      throttle.close();
      resolve?.(waitMs);
      return waitMs;
    };
    const throttle = this.#limiter.throttle(`policy ${name}`, rate, attempt);
    const waitMs = attempt();
    if (!Number.isNaN(waitMs)) return waitMs;
    return new Promise((onKnown) => {
      resolve = onKnown;
    });
  }

  // If a backlog all came due for the next slot, every slot would rewrite all of it.
  #spreadOut(key: string, rate: Rate, waitMs: number): number {
    const previousMs = this.#lastDelayedTo.peek(key)?.expiresAtMs ?? -Infinity;
    const dueAtMs = Math.max(this.#clock.now() + waitMs, previousMs + rate.periodMs / rate.count);
    this.#lastDelayedTo.set(key, { value: undefined, expiresAtMs: dueAtMs });
    return dueAtMs;
  }
}

import { ExpiringCache } from '../collections/expiring-cache.js';
import type { Limiter } from '../limits/limiter.js';
import { parseRate, type Rate } from '../limits/rate.js';
import type { Clock } from '../time/clock.js';
import { sleep } from '../time/deadline.js';
import type { Message } from './message.js';
import type { PolicyThrottle } from './types.js';

const REMEMBERED_THROTTLES = 10_000;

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
    return {
      throttle: (): { throttled: boolean; retryAfterMs: number } => {
        const retryAfterMs = Math.ceil(this.#take(name, rate));
        return { throttled: retryAfterMs > 0, retryAfterMs };
      },
      delayMessageIfThrottled: (message: Message): boolean => {
        const waitMs = this.#take(name, rate);
        if (waitMs > 0) message.setDue(Math.ceil(this.#spreadOut(`${name} ${spec}`, rate, waitMs)));
        return waitMs > 0;
      },
      sleepIfThrottled: async (): Promise<boolean> => {
        const waitMs = this.#take(name, rate, Infinity);
        if (waitMs > 0) await sleep(this.#clock, waitMs);
        return waitMs > 0;
      },
    };
  }

  /** The wait for the next slot, which is taken if the wait is within `longestWaitMs`. */
  #take(name: string, rate: Rate, longestWaitMs = 0.001): number {
    const throttle = this.#limiter.throttle(`policy ${name}`, rate);
    const nowMs = this.#clock.monotonic();
    const slotMs = throttle.reserve(nowMs, nowMs + longestWaitMs);
    throttle.close();
    return slotMs - nowMs;
  }

  // If a backlog all came due for the next slot, every slot would rewrite all of it.
  #spreadOut(key: string, rate: Rate, waitMs: number): number {
    const previousMs = this.#lastDelayedTo.peek(key)?.expiresAtMs ?? -Infinity;
    const dueAtMs = Math.max(this.#clock.now() + waitMs, previousMs + rate.periodMs / rate.count);
    this.#lastDelayedTo.set(key, { value: undefined, expiresAtMs: dueAtMs });
    return dueAtMs;
  }
}

import { ExpiringCache } from '../collections/expiring-cache.js';
import type { Limiter } from '../limits/limiter.js';
import { parseRate, type Rate } from '../limits/rate.js';
import type { Clock } from '../time/clock.js';
import { sleep } from '../time/deadline.js';
import type { Message } from './message.js';
import type { PolicyThrottle, ThrottleAnswer } from './types.js';

const REMEMBERED_THROTTLES = 10_000;
// Read from a promise these would be undefined, which a policy would take for "not throttled".
const NOT_AWAITED: PropertyDescriptor = {
  get(): never {
    throw new Error('in a cluster, throttle() may have to ask Redis: await it');
  },
};

type Awaitable<T> = T | Promise<T>;

/** The messages whose delay waits for the cluster's answer. */
const undecided = new WeakMap<Message, Promise<unknown>>();

/** Holds back a handler's answer until its throttles have had their say, whether or not it awaited them. */
export function afterDelays<T>(message: Message, answer: Awaitable<T>): Awaitable<T> {
  if (answer instanceof Promise) return answer.then((later) => afterDelays(message, later));
  return undecided.get(message)?.then(() => answer) ?? answer;
}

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
    return {
      throttle: (): Awaitable<ThrottleAnswer> => {
        const waitMs = this.#take(name, rate);
        if (typeof waitMs === 'number') return answerOf(waitMs);
        return Object.defineProperties(waitMs.then(answerOf), { throttled: NOT_AWAITED, retryAfterMs: NOT_AWAITED });
      },
      delayMessageIfThrottled: (message: Message): Awaitable<boolean> => {
        const delay = (waitMs: number): boolean => {
          if (waitMs > 0) message.setDue(Math.ceil(this.#spreadOut(`${name} ${spec}`, rate, waitMs)));
          return waitMs > 0;
        };
        const waitMs = this.#take(name, rate);
        if (typeof waitMs === 'number') return delay(waitMs);
        const delayed = waitMs.then(delay);
        undecided.set(message, Promise.allSettled([undecided.get(message), delayed]));
        return delayed;
      },
      sleepIfThrottled: async (): Promise<boolean> => {
        const waitMs = await this.#take(name, rate, Infinity);
        if (waitMs > 0) await sleep(this.#clock, waitMs);
        return waitMs > 0;
      },
    };
  }

  /** The wait for the next slot, which is taken if the wait is within `longestWaitMs`. */
  #take(name: string, rate: Rate, longestWaitMs = 0.001): Awaitable<number> {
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

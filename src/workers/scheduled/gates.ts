import type { QueueConfig } from '../../shared/config/queue-config.js';
import { formatRate, type Rate } from '../../shared/limits/rate.js';
import type { Entry } from '../../shared/message/entry.js';
import { parseQueueName } from '../../shared/message/queue-name.js';
import type { Reason } from '../../shared/message/reason.js';
import type { Hold } from '../../shared/message/setback.js';
import { type Answer, STOP_ON_ANY } from '../../shared/policy/events.js';
import { Message as PolicyMessage } from '../../shared/policy/message.js';
import { overallRatesFor, type Selector } from '../../shared/queues/rules.js';
import { NOWHERE } from '../../shared/records/record.js';
import { INTERNAL, response } from '../../shared/smtp/response.js';
import { Deadline } from '../../shared/time/deadline.js';
import { Pacer } from '../ready/pacer.js';
import { draftOf } from './drafts.js';
import type { Message } from './message.js';
import type { Routing } from './router.js';

const EVENT = 'throttle_insert_ready_queue';
// The ready queue comes between these rates and the peer, so a slot that is used a little late does no harm.
const LATEST_USE_MS = 100;

/** `wait` leaves the message first in line until `onReady`. `gone` means that it was requeued. */
export type Passage = 'pass' | 'wait' | 'gone';

interface Gate {
  name: string;
  rate: Rate;
  reason: Reason;
}

const POLICY_THROTTLE: Hold = { cause: 'rate_limit', key: EVENT };

function holdAt({ name, reason }: Gate): Hold {
  return { cause: 'rate_limit', key: reason === 'MessageRateThrottle' ? 'max_message_rate' : name };
}

/** What the message at the head of a scheduled queue must get past: the queue's rates, and then the policy. */
export class Gates {
  readonly #queueName: string;
  readonly #routing: Routing;
  readonly #onReady: () => void;
  readonly #alarm: Deadline;
  readonly #pacers = new Map<string, Pacer>();
  #current: Message | undefined;
  /** Those that the current message has yet to pass. */
  #ahead: Gate[] = [];
  #ruling: 'not asked' | 'asked' | { answer: Answer<true>; entry: Entry } = 'not asked';

  constructor(queueName: string, routing: Routing, onReady: () => void) {
    this.#queueName = queueName;
    this.#routing = routing;
    this.#onReady = onReady;
    this.#alarm = new Deadline(routing.ports.clock, onReady);
  }

  /** What this message is waiting for here, if anything. */
  holdOn(message: Message): Hold | undefined {
    if (message !== this.#current) return undefined;
    if (this.#ahead[0] !== undefined) return holdAt(this.#ahead[0]);
    return this.#ruling === 'asked' ? POLICY_THROTTLE : undefined;
  }

  /** A message may be presented again and again, and pays at each gate only once. */
  check(message: Message, config: QueueConfig): Passage {
    if (message !== this.#current) {
      this.#current = message;
      this.#ahead = this.#gatesFor(message.entry, config);
      this.#ruling = 'not asked';
    }
    for (let gate = this.#ahead[0]; gate !== undefined; gate = this.#ahead[0]) {
      const waitMs = this.#pacerFor(gate).take(Infinity);
      if (Number.isNaN(waitMs)) return 'wait';
      if (waitMs > 0) return this.#throttle(message, gate, waitMs);
      this.#ahead.shift();
    }
    return this.#routing.ports.live.events.has(EVENT) ? this.#consultPolicy(message) : 'pass';
  }

  /** Forgets what it knew of the config. */
  close(): void {
    for (const pacer of this.#pacers.values()) pacer.close();
    this.#pacers.clear();
    this.#current = undefined;
    this.#alarm.dispose();
  }

  #gatesFor(entry: Entry, { max_message_rate: ownRate }: QueueConfig): Gate[] {
    const selector: Selector = parseQueueName(this.#queueName);
    // A queue that was named outright says nothing of whose mail this is.
    if (entry.meta.includes('"queue":')) {
      const { tenant = selector.tenant, campaign = selector.campaign } = JSON.parse(entry.meta) as Partial<Selector>;
      Object.assign(selector, { tenant, campaign });
    }
    const gates = overallRatesFor(this.#routing.ports.live.config.queueRules, selector).map(
      ([name, rate]): Gate => ({ name, rate, reason: 'ThrottledByThrottleInsertReadyQueue' }),
    );
    if (ownRate !== undefined)
      gates.unshift({ name: `queue ${this.#queueName}`, rate: ownRate, reason: 'MessageRateThrottle' });
    return gates;
  }

  #pacerFor({ name, rate }: Gate): Pacer {
    const { limiter, clock } = this.#routing.ports;
    const key = `${formatRate(rate)} ${name}`;
    const pacer =
      this.#pacers.get(key) ?? new Pacer([limiter.throttle(name, rate, this.#onReady)], clock, LATEST_USE_MS);
    this.#pacers.set(key, pacer);
    return pacer;
  }

  // A message is requeued, and so logged and shown to the policy, once. After that it waits in line, or a backlog
  // would be rewritten whole for every slot.
  #throttle(message: Message, gate: Gate, waitMs: number): Passage {
    if (message.entry.lastChange === 'throttled') {
      this.#alarm.set(waitMs);
      return 'wait';
    }
    this.#routing.fates.delay(message, gate.reason, waitMs, NOWHERE, holdAt(gate));
    return 'gone';
  }

  #consultPolicy(message: Message): Passage {
    const { ports, fates } = this.#routing;
    if (this.#ruling === 'not asked') this.#ask(message);
    if (typeof this.#ruling === 'string') return 'wait';
    const { answer, entry } = this.#ruling;
    if (answer.kind === 'value') {
      Object.assign(message.entry, entry);
      const waitMs = entry.dueAtMs - ports.clock.now();
      if (waitMs <= 0 && entry.queue === this.#queueName) return 'pass';
      fates.delay(message, 'ThrottledByThrottleInsertReadyQueue', Math.max(0, waitMs), NOWHERE, POLICY_THROTTLE);
    } else {
      const reply =
        answer.kind === 'reject'
          ? response(answer.code, answer.text)
          : response(451, `4.3.0 ${INTERNAL}error in ${EVENT}: ${answer.text}`);
      fates.fail(
        message,
        { response: reply, reason: 'FailedToInsertIntoReadyQueue', cause: 'policy', key: EVENT },
        NOWHERE,
      );
    }
    return 'gone';
  }

  #ask(message: Message): void {
    const { live, store } = this.#routing.ports;
    const draft = draftOf(message.entry, store);
    const answer = live.events.emit(EVENT, [new PolicyMessage(draft)], STOP_ON_ANY);
    this.#ruling = answer instanceof Promise ? 'asked' : { answer, entry: draft.finish() };
    if (!(answer instanceof Promise)) return;
    void answer.then((later) => {
      if (this.#current === message) this.#ruling = { answer: later, entry: draft.finish() };
      this.#onReady();
    });
  }
}

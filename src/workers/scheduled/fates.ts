import type { Bounce } from '../../shared/controls/controls.js';
import { andThen } from '../../shared/maybe.js';
import type { Change } from '../../shared/message/entry.js';
import { delayedResponse, type Reason } from '../../shared/message/reason.js';
import { nextAllowed } from '../../shared/message/scheduling.js';
import { type Hold, type LastReply, setbackOf, writeSetback } from '../../shared/message/setback.js';
import { STOP_ON_ANY } from '../../shared/policy/events.js';
import { Message as PolicyMessage } from '../../shared/policy/message.js';
import {
  NOWHERE,
  type RecordFormatter,
  type RecordType,
  type RenderedPlace,
  readPlace,
  renderPlace,
} from '../../shared/records/record.js';
import { formatResponse, INTERNAL, response, type SmtpResponse } from '../../shared/smtp/response.js';
import type { ClockWatch } from '../../shared/time/clock-watch.js';
import { isXferQueue } from '../../shared/xfer/queue.js';
import type { Failure, Outcome, Verdict } from '../ready/protocol.js';
import type { Ports } from '../shard/ports.js';
import { lastReplyOf } from '../watch/queue-history.js';
import { RecordTally } from '../watch/record-tally.js';
import { draftOf } from './drafts.js';
import type { Message } from './message.js';
import { backoffMs, expiryOf, type Lifetime, type Plan, planDelay, planRetry } from './retry.js';

const LOCALHOST = renderPlace({ site: 'localhost' });
const RECORD_TYPES: Record<Verdict, RecordType> = {
  delivered: 'Delivery',
  deferred: 'TransientFailure',
  bounced: 'Bounce',
};
const THROTTLED = response(451, `4.4.1 ${INTERNAL}ready queue throttled`);
const NOT_TRIED = response(452, `4.5.3 ${INTERNAL}some recipients could not go on this connection`);
const SCHEDULED: Hold = { cause: 'schedule' };
const OUT_OF_DESCRIPTORS = /\bE[MN]FILE\b/;
const LONGEST_UNSTATED_WAIT_S = 60;

/** A message's way back to a scheduled queue. */
interface Requeue {
  response: SmtpResponse;
  reasons: Reason[];
  /** Whether it counts as a failed attempt. */
  counts: boolean;
  /** In place of the backoff. */
  waitMs: number | undefined;
  place: RenderedPlace;
  hold: Hold;
  /** Of the attempt that failed, if one did. */
  reply?: LastReply | undefined;
}

/** Every way for a message to leave memory. Each writes its records first, then changes the spool. */
export class Fates {
  readonly tally: RecordTally;
  readonly #ports: Ports;
  readonly #clockWatch: ClockWatch;
  readonly #formatter: RecordFormatter;

  constructor(ports: Ports, formatter: RecordFormatter, clockWatch: ClockWatch) {
    this.#clockWatch = clockWatch;
    this.tally = new RecordTally(ports.counters);
    this.#ports = ports;
    this.#formatter = formatter;
  }

  /** After an attempt. Only the recipients that were deferred or not tried stay on the message. */
  settle(message: Message, outcomes: readonly Outcome[], place: RenderedPlace): void {
    const { entry } = message;
    if (outcomes.length === 0) return message.home.putBack(message, 'PeerClosedConnection');
    let deferral: Outcome | undefined;
    for (const outcome of outcomes) {
      const { verdict, recipients } = outcome;
      this.log(outcome.loggedAs ?? RECORD_TYPES[verdict], message, outcome.response, place, recipients);
      if (verdict === 'deferred') deferral = deferral === undefined || deferral.goesToNextHost ? outcome : deferral;
      else if (recipients.length === entry.recipients.length) entry.recipients = [];
      else entry.recipients = entry.recipients.filter((recipient) => !recipients.includes(recipient));
    }
    if (entry.recipients.length === 0) return this.#ports.store.remove(entry.id, message);
    if (deferral?.goesToNextHost) return this.store(message, 'deferred', entry.dueAtMs);
    // Failures that no peer gave have this code.
    const ownFailure = deferral?.response.code === 400 ? deferral.response.content : undefined;
    if (ownFailure !== undefined && !this.#hasBody(message))
      return this.#ports.store.setAside(message.home.name, entry.dueAtMs, entry.id, message);
    this.#requeue(message, {
      response: deferral?.response ?? NOT_TRIED,
      reasons: deferral === undefined ? ['TooManyRecipients'] : reasonsFor(message, deferral.reason),
      counts: deferral?.reason !== 'DispatcherDrop' && !OUT_OF_DESCRIPTORS.test(ownFailure ?? ''),
      waitMs: deferral?.retryAfterMs,
      place,
      hold: {
        cause: deferral?.cause ?? 'backoff',
        key: deferral?.key,
        site: deferral?.site ?? readPlace(place).site,
      },
      reply: deferral && lastReplyOf(deferral.response, place, this.#ports.clock.now()),
    });
  }

  fail(message: Message, failure: Failure, place: RenderedPlace): void {
    const verdict = failure.response.code >= 500 ? 'bounced' : 'deferred';
    this.settle(message, [{ ...failure, verdict, recipients: message.entry.recipients }], place);
  }

  bounce(message: Message, { id, reason, suppressLogging }: Bounce): void {
    const reply = response(551, `5.7.1 Administrator bounced with reason: ${reason}`);
    if (!suppressLogging) this.log('AdminBounce', message, reply, LOCALHOST);
    this.tally.noteAdminBounce(id, message.home, this.#ports.clock.now());
    this.#ports.store.remove(message.entry.id, message);
  }

  /** Holds a message back without counting an attempt. */
  delay(message: Message, reason: Reason, waitMs: number, place: RenderedPlace, hold: Hold): void {
    if (reason === 'MessageRateThrottle') message.home.history.noteDelay('messageRate');
    if (reason === 'ThrottledByThrottleInsertReadyQueue') message.home.history.noteDelay('insertReady');
    this.#requeue(message, {
      response: THROTTLED,
      reasons: [message.leadIn, reason],
      counts: false,
      waitMs,
      place,
      hold,
    });
  }

  /** Expiry also reaches mail that is due but has had to wait its turn. */
  expireIfOverdue(message: Message): boolean {
    const { entry, home } = message;
    const nowMs = this.#ports.clock.now();
    if (nowMs < expiryOf(this.#clockWatch.correctAge(entry), home.config)) return false;
    const lifetime = this.#lifetimeOf(message);
    if (nowMs < expiryOf(lifetime, home.config)) return false;
    this.#follow(planDelay(lifetime, home.config, nowMs), message, 'throttled', LOCALHOST);
    return true;
  }

  /** Returns whether the message's window has closed, in which case it waits for the next. */
  postponeIfOutsideWindow(message: Message): boolean {
    const nowMs = this.#ports.clock.now();
    if (nextAllowed(message.entry.scheduling, nowMs) <= nowMs) return false;
    const reasons: Reason[] = [message.leadIn, 'ScheduledForLater'];
    this.#reschedule(message, {
      response: THROTTLED,
      reasons,
      counts: false,
      waitMs: 0,
      place: NOWHERE,
      hold: SCHEDULED,
    });
    return true;
  }

  /** Stores a message that has changed, due at that time or as soon after as its constraints allow. */
  store(message: Message, change: Change, dueAtMs: number, nowMs = this.#ports.clock.now()): void {
    const { entry } = message;
    entry.dueAtMs = nextAllowed(entry.scheduling, dueAtMs);
    entry.lastChange = change;
    entry.changedAtMs = nowMs;
    this.#ports.store.update(entry, message);
  }

  log(
    type: RecordType,
    { entry, home }: Message,
    reply: SmtpResponse,
    place: RenderedPlace,
    recipients?: string[],
  ): void {
    const nowMs = this.#ports.clock.now();
    this.#ports.store.log(this.#formatter.format(type, entry, reply, place, nowMs, recipients));
    this.tally.note(type, home, reply, place, nowMs);
  }

  // Mail must not expire for time that never passed, so the clock is checked first.
  #lifetimeOf({ entry }: Message): Lifetime {
    this.#clockWatch.check();
    return this.#clockWatch.correctAge(entry);
  }

  #hasBody({ entry }: Message): boolean {
    try {
      if (entry.size > 0) this.#ports.store.readData(entry, entry.size - 1, Buffer.alloc(1));
      return true;
    } catch {
      return false;
    }
  }

  #requeue(message: Message, requeue: Requeue): void {
    const { live, store } = this.#ports;
    const { entry } = message;
    if (!live.events.has('requeue_message') || isXferQueue(entry.queue)) return this.#reschedule(message, requeue);
    const draft = draftOf(entry, store);
    const { reasons, counts, waitMs } = requeue;
    const isRate = reasons.includes('MessageRateThrottle') || reasons.includes('ConnectionRateThrottle');
    const args = [
      new PolicyMessage(draft),
      formatResponse(requeue.response),
      [...reasons],
      counts,
      isRate ? Math.ceil(waitMs ?? 0) : null,
    ];
    const work = andThen(live.events.emit('requeue_message', args, STOP_ON_ANY), (answer) => {
      if (answer.kind === 'reject') {
        this.log('Bounce', message, response(answer.code, answer.text), requeue.place);
        return store.remove(entry.id, message);
      }
      if (answer.kind === 'value') Object.assign(entry, draft.finish());
      this.#reschedule(message, requeue);
    });
    if (work instanceof Promise) store.expectChange(work);
  }

  #reschedule(message: Message, { reasons, counts, waitMs, place, hold, reply }: Requeue): void {
    const { entry, home } = message;
    const { random, clock } = this.#ports;
    const nowMs = clock.now();
    const lastReply = reply ?? setbackOf(entry).reply;
    if (entry.queue !== home.name) {
      entry.attempts++;
      entry.setback = writeSetback(entry.scheduling === '' ? hold : SCHEDULED, lastReply);
      return this.store(message, 'deferred', nowMs);
    }
    const unstatedMs = counts
      ? backoffMs(home.config, entry.attempts++, random())
      : 1000 * Math.floor(random() * LONGEST_UNSTATED_WAIT_S);
    const wantedMs = Math.ceil(nowMs + (waitMs ?? unstatedMs));
    const plan = (counts ? planRetry : planDelay)(this.#lifetimeOf(message), home.config, wantedMs);
    if (plan.kind === 'wait') entry.setback = writeSetback(plan.dueAtMs > wantedMs ? SCHEDULED : hold, lastReply);
    if (plan.kind === 'wait' && !reasons.includes('LoggedTransientFailure')) {
      this.log('Delayed', message, delayedResponse(reasons, plan.dueAtMs, nowMs), place);
    }
    this.#follow(plan, message, counts ? 'deferred' : 'throttled', counts ? place : LOCALHOST);
  }

  #follow(plan: Plan, message: Message, change: Change, place: RenderedPlace): void {
    if (plan.kind === 'wait') return this.store(message, change, plan.dueAtMs);
    this.log('Expiration', message, response(551, `5.4.7 ${plan.why}`), place);
    this.#ports.store.remove(message.entry.id, message);
  }
}

function reasonsFor(message: Message, reason: Reason | undefined): Reason[] {
  if (reason === undefined) return ['LoggedTransientFailure'];
  if (reason === 'FailedToInsertIntoReadyQueue') return [message.leadIn, 'LoggedTransientFailure', reason];
  return [reason, 'LoggedTransientFailure'];
}

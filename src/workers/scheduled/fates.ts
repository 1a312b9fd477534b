import type { Reason } from '../../shared/message/reason.js';
import { type RecordFormatter, type RecordType, type RenderedPlace, renderPlace } from '../../shared/records/record.js';
import { response, type SmtpResponse } from '../../shared/smtp/response.js';
import { formatDuration } from '../../shared/time/duration.js';
import type { Failure, Outcome, Verdict } from '../ready/protocol.js';
import type { Ports } from '../shard/ports.js';
import type { Message } from './message.js';
import { backoffMs, expiryOf, type Plan, planDelay, planRetry } from './retry.js';

export const NOWHERE = renderPlace({});
const LOCALHOST = renderPlace({ site: 'localhost' });
const RECORD_TYPES: Record<Verdict, RecordType> = {
  delivered: 'Delivery',
  deferred: 'TransientFailure',
  bounced: 'Bounce',
};

/** Every way for a message to leave memory. Each writes its records first, then changes the spool. */
export class Fates {
  readonly #ports: Ports;
  readonly #formatter: RecordFormatter;

  constructor(ports: Ports, formatter: RecordFormatter) {
    this.#ports = ports;
    this.#formatter = formatter;
  }

  /** After an attempt. Only the recipients that were deferred or not tried stay on the message. */
  settle(message: Message, outcomes: readonly Outcome[], place: RenderedPlace): void {
    const { entry } = message;
    const { store } = this.#ports;
    if (outcomes.length === 0) return message.home.putBack(message);
    let isDeferred = false;
    for (const { verdict, recipients, response: reply } of outcomes) {
      this.#log(RECORD_TYPES[verdict], message, reply, place, recipients);
      if (verdict === 'deferred') isDeferred = true;
      else if (recipients.length === entry.recipients.length) entry.recipients = [];
      else entry.recipients = entry.recipients.filter((recipient) => !recipients.includes(recipient));
    }
    if (entry.recipients.length === 0) store.remove(entry.id, message);
    else if (isDeferred) this.#retry(message, place);
    else store.update(entry, message);
  }

  fail(message: Message, { response: reply }: Failure, place: RenderedPlace): void {
    const verdict = reply.code >= 500 ? 'bounced' : 'deferred';
    this.settle(message, [{ verdict, recipients: message.entry.recipients, response: reply }], place);
  }

  /** Holds a message back without counting an attempt. */
  delay(message: Message, reason: Reason, waitMs: number, place: RenderedPlace): void {
    const plan = planDelay(message.entry, message.home.config, Math.ceil(this.#ports.clock.now() + waitMs));
    if (plan.kind === 'wait') {
      const text = `Context: ${message.leadIn}, ${reason}. Next due in ${formatDuration(waitMs)} at ${new Date(plan.dueAtMs).toISOString()}`;
      this.#log('Delayed', message, response(400, text), place);
    }
    this.#follow(plan, message, LOCALHOST);
  }

  /** Expiry also reaches mail that is due but has had to wait its turn. */
  expireIfOverdue(message: Message): boolean {
    const nowMs = this.#ports.clock.now();
    if (nowMs < expiryOf(message.entry, message.home.config)) return false;
    this.#follow(planDelay(message.entry, message.home.config, nowMs), message, LOCALHOST);
    return true;
  }

  #retry(message: Message, place: RenderedPlace): void {
    const { entry, home } = message;
    const dueAtMs = this.#ports.clock.now() + backoffMs(home.config, entry.attempts++, this.#ports.random());
    this.#follow(planRetry(entry, home.config, dueAtMs), message, place);
  }

  #follow(plan: Plan, message: Message, place: RenderedPlace): void {
    if (plan.kind === 'expire') {
      this.#log('Expiration', message, response(551, `5.4.7 ${plan.why}`), place);
      this.#ports.store.remove(message.entry.id, message);
    } else {
      message.entry.dueAtMs = plan.dueAtMs;
      this.#ports.store.update(message.entry, message);
    }
  }

  #log(type: RecordType, { entry }: Message, reply: SmtpResponse, place: RenderedPlace, recipients?: string[]): void {
    this.#ports.store.log(this.#formatter.format(type, entry, reply, place, this.#ports.clock.now(), recipients));
  }
}

/** Sums up the server's log records for one provider. Every figure that the demo shows comes from here. */
import type { RecordType } from '../../shared/records/record.js';
import { formatResponse, type SmtpResponse } from '../../shared/smtp/response.js';
import type { Provider } from './providers.js';

/** The fields of a log record that the demo reads. */
export interface LoggedEvent {
  readonly type: RecordType;
  readonly queue: string;
  readonly event_time: string;
  readonly response: SmtpResponse;
}

const OUTCOME_OF_RECORD: Partial<Record<RecordType, Outcome>> = {
  Delivery: 'delivered',
  TransientFailure: 'deferred',
  Bounce: 'bounced',
  Expiration: 'expired',
};

export type Outcome = 'delivered' | 'deferred' | 'bounced' | 'expired';

/** The records that share an outcome and a reply code. */
export interface Reason {
  readonly outcome: Outcome;
  /** From the first of them. */
  readonly reply: string;
  count: number;
}

export class Tally {
  readonly provider: Provider;
  readonly #reasons = new Map<string, Reason>();
  #received = 0;
  #firstEventMs = Number.POSITIVE_INFINITY;
  #lastEventMs = 0;

  constructor(provider: Provider) {
    this.provider = provider;
  }

  add({ type, event_time, response }: LoggedEvent): void {
    const atMs = Date.parse(event_time);
    this.#firstEventMs = Math.min(this.#firstEventMs, atMs);
    this.#lastEventMs = Math.max(this.#lastEventMs, atMs);
    if (type === 'Reception') this.#received++;
    const outcome = OUTCOME_OF_RECORD[type];
    if (!outcome) return;
    const key = `${outcome} ${response.code}`;
    const reason = this.#reasons.get(key) ?? { outcome, reply: formatResponse(response), count: 0 };
    reason.count++;
    this.#reasons.set(key, reason);
  }

  /** In the order in which they first occurred. */
  get reasons(): Reason[] {
    return [...this.#reasons.values()];
  }

  get received(): number {
    return this.#received;
  }

  /** The messages that have left the spool, for whatever reason. */
  get settled(): number {
    return this.count('delivered') + this.count('bounced') + this.count('expired');
  }

  get isComplete(): boolean {
    return Math.min(this.#received, this.settled) >= this.provider.messages;
  }

  get durationMs(): number {
    return Math.max(0, this.#lastEventMs - this.#firstEventMs);
  }

  count(outcome: Outcome): number {
    return this.reasons.reduce((total, reason) => total + (reason.outcome === outcome ? reason.count : 0), 0);
  }
}

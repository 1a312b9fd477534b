/** What a ready queue needs of a way to deliver mail. */
import type { Entry } from '../../shared/message/entry.js';
import type { Reason } from '../../shared/message/reason.js';
import type { Hold } from '../../shared/message/setback.js';
import type { RecordType, RenderedPlace } from '../../shared/records/record.js';
import type { SmtpResponse } from '../../shared/smtp/response.js';

export type Verdict = 'delivered' | 'deferred' | 'bounced';

export interface Outcome extends Failure {
  verdict: Verdict;
  recipients: string[];
  /** In place of the verdict's usual record. */
  loggedAs?: RecordType;
  /** In place of the backoff. */
  retryAfterMs?: number;
  /** A deferral that is logged but counts no attempt: the recipients stay due, for the next host. */
  goesToNextHost?: boolean;
}

/** Why no host took the mail, where more is known than the reply says. */
export type Blame = Partial<Hold>;

/** Permanent if the code is 5xx. */
export interface Failure extends Blame {
  response: SmtpResponse;
  reason?: Reason;
}

export type Opening =
  | { kind: 'open' }
  /** Every host failed. */
  | ({ kind: 'unreachable'; errors: string[] } & Blame)
  /** There is no host to try, for this or any other message in the queue. */
  | { kind: 'undeliverable'; failure: Failure }
  /** The link gave up without anything having failed. */
  | { kind: 'ended' };

export interface LinkOwner {
  /** Waits out the connection rate. False means that the link should give up. */
  mayDial(): Promise<boolean>;
  /** The link stopped being usable between messages. */
  onLost(): void;
}

/** One connection's worth of a protocol. None of its promises rejects. */
export interface Link {
  readonly isUsable: boolean;
  /** How records describe the link as it is now. */
  readonly place: RenderedPlace;
  /** Called again, after `close`, if the link was lost while mail still waits. */
  open(): Promise<Opening>;
  /** Gives each entry's outcomes. A recipient that is in none was not tried. Without `batching` there is one entry. */
  send(entries: Entry[]): Promise<Outcome[][]>;
  close(): Promise<void>;
  /** Makes whatever is in progress fail now. */
  abort(reason: string): void;
}

export interface Batching {
  size: number;
  /** A smaller batch waits up to `latencyMs` for more. */
  leastSize: number;
  latencyMs: number;
}

export interface Protocol {
  readonly batching?: Batching;
  /** For a protocol that has no deadlines of its own. */
  readonly watchdogMs?: number;
  createLink(owner: LinkOwner): Link;
}

/** What a shard tells of itself when it is asked. Asking changes nothing. */
import type { PathConfig } from '../config/path-config.js';
import type { QueueConfig } from '../config/queue-config.js';
import type { MailHost } from '../dns/destination.js';
import type { Cause, Hold, LastReply } from '../message/setback.js';
import type { ResolvedPath } from '../shaping/resolve.js';

export type Service = 'smtp_client' | 'lua' | 'maildir';

export interface OutcomeCounts {
  delivered: number;
  deferred: number;
  failed: number;
}

/** One scheduled queue, as far as memory tells. */
export interface QueueSurvey {
  cause: Cause;
  /** The provider's name, or else the site's. Undefined until the queue's route has been looked up. */
  provider: string | undefined;
  pool: string | undefined;
  /** Messages that wait in a ready queue. */
  ready: number;
  /** Of the message that is first in line. In the past if that is overdue. */
  dueAtMs: number | undefined;
  /** How often mail was held back. Undefined while all are zero. */
  delays: { readyFull: number; messageRate: number; insertReady: number } | undefined;
}

export const UNSURVEYED: QueueSurvey = {
  cause: 'none',
  provider: undefined,
  pool: undefined,
  ready: 0,
  dueAtMs: undefined,
  delays: undefined,
};

/** Its counts begin when the ready queue does. */
export interface ReadySurvey extends OutcomeCounts {
  name: string;
  service: Service;
  site: string;
  source: string;
  pool: string;
  /** The provider's name, or else the site's. */
  provider: string;
  ready: number;
  connections: number;
  connectionsMade: number;
  timesFull: number;
}

/** Its counts outlast the ready queues. Past a bound, new providers are counted as `other`. */
export interface ProviderSurvey extends OutcomeCounts {
  provider: string;
  source: string;
  pool: string;
}

/** Replies that differ only in addresses, ids and numbers. */
export interface FailureSurvey {
  key: string;
  type: 'TransientFailure' | 'Bounce' | 'Expiration';
  count: number;
  /** Of the latest. */
  reply: string;
  classification: string;
  queue: string;
  atMs: number;
}

export interface ShardSurvey {
  readyQueues: ReadySurvey[];
  providers: ProviderSurvey[];
  failures: FailureSurvey[];
}

/** What a queue's config and its sources' settings are, with where each comes from. */
export interface RouteFacts {
  /** Undefined if the policy gave none. */
  config: QueueConfig | undefined;
  isFromPolicy: boolean;
  paths: (ResolvedPath & { name: string })[];
}

export interface QueueFacts {
  /** What holds the mail that is due. Undefined if none is. */
  hold: Hold | undefined;
  /** Undefined if the lookups did not end in time. */
  route: RouteFacts | undefined;
  ready: number;
  /** Of the message that is first in line. */
  dueAtMs: number | undefined;
  lastReply: LastReply | undefined;
  departuresPerSecond: number;
  changedAtMs: number | undefined;
}

export interface ConnectionFacts extends OutcomeCounts {
  sessionId: string | undefined;
  peer: string | undefined;
  phase: Phase;
  ageMs: number;
  inPhaseMs: number;
  carried: number;
}

export type Phase = 'AttemptingConnection' | 'ConnectionRateThrottled' | 'Idle' | 'DeliveringMessage' | 'Closing';

export interface ReadyHold extends Hold {
  site: string;
  /** Since when mail has waited without a break. */
  sinceMs: number;
}

/** One shard's part of a ready queue. */
export interface ReadyFacts extends ReadySurvey {
  config: PathConfig;
  hosts: readonly MailHost[] | undefined;
  hold: ReadyHold | undefined;
  scheduledQueues: string[];
  sessions: ConnectionFacts[];
}

/** What the main thread can ask in order to see into a shard. */
export interface Inspection {
  survey(): ShardSurvey;
  surveyQueues(names: string[]): QueueSurvey[];
  /** `wantsRoute` has the route looked up if the queue has none in use. */
  inspectQueue(name: string, wantsRoute: boolean): Promise<QueueFacts>;
  /** Several, if its config changed a moment ago. */
  inspectReadyQueue(name: string): ReadyFacts[];
  /** The scheduled queues that use a ready queue, or with `<source>->*` any of a source's. */
  feedersOf(name: string): string[];
  /** Of those with these names, or of all. */
  readyHolds(names: string[] | undefined): ReadyHold[];
  /** What each bounce entry that is in force has removed on this shard, by id and then by queue. */
  bounceCounts(): Map<string, Map<string, number>>;
}

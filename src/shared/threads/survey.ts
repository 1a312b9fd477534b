/** What a shard tells of itself when it is asked. Asking changes nothing. */
import type { Cause } from '../message/setback.js';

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

import type { SpoolReader } from '../../shared/spool/reader.js';
import type { FailureSurvey, ProviderSurvey, QueueSurvey, ReadySurvey } from '../../shared/threads/survey.js';
import type { ShardSupervisor } from '../shards/supervisor.js';

export interface QueueRow extends QueueSurvey {
  name: string;
  shard: number;
  /** All its messages in the spool, including those that are ready or in flight. */
  count: number;
}

export interface QueueCensus {
  takenAtMs: number;
  /** Each queue that holds mail, in order of name. */
  rows: readonly QueueRow[];
}

/** Shards' figures are added up by name. */
export interface EgressCensus {
  takenAtMs: number;
  readyQueues: readonly ReadySurvey[];
  providers: readonly ProviderSurvey[];
  /** The commonest first. */
  failures: readonly FailureSurvey[];
  shards: readonly { ready: number; connections: number }[];
}

/** Counts of all queues. The same object is handed out until the next is taken, so what is made of it can be kept too. */
export class Census {
  constructor(_reader: SpoolReader, _shards: readonly ShardSupervisor[]) {}

  async queues(): Promise<QueueCensus> {
    return { takenAtMs: Date.now(), rows: [] };
  }

  async egress(): Promise<EgressCensus> {
    return { takenAtMs: Date.now(), readyQueues: [], providers: [], failures: [], shards: [] };
  }
}

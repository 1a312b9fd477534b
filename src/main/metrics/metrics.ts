import type { Counters } from '../../shared/metrics/counters.js';
import type { Live } from '../../shared/policy/live.js';
import type { Census } from '../admin/census.js';
import type { ShardSupervisor } from '../shards/supervisor.js';
import type { SmtpListener } from '../smtp/listener.js';
import type { SpoolClient } from '../spool/spool-client.js';

export interface MetricsSources {
  live: Live;
  counterTable: SharedArrayBuffer;
  /** The main thread's column. */
  counters: Counters;
  census: Census;
  shards: readonly ShardSupervisor[];
  spool: SpoolClient;
  listeners: readonly SmtpListener[];
}

export class Metrics {
  readonly sources: MetricsSources;

  constructor(sources: MetricsSources) {
    this.sources = sources;
  }

  stop(): void {}
}

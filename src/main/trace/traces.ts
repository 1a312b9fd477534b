import type { TraceNotice, TraceOrder } from '../../shared/trace/protocol.js';
import type { ShardSupervisor } from '../shards/supervisor.js';

export class Traces {
  /** A shard starts with this, and is told of changes by `setTraces`. */
  order: TraceOrder = [];
  readonly shards: readonly ShardSupervisor[];

  constructor(shards: readonly ShardSupervisor[]) {
    this.shards = shards;
  }

  onNotice(_notice: TraceNotice): void {}

  stop(): void {}
}

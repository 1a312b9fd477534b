import type { Position } from '../spool/reader.js';

/** What a rebind does to each message. */
export interface RebindOrder {
  reason: string;
  data: Record<string, string>;
  triggersEvent: boolean;
  alwaysFlushes: boolean;
  suppressesLogging: boolean;
  isDryRun: boolean;
  /** Messages that changed after this are left alone, so each is handled once however far it moves. */
  startedAtMs: number;
}

export interface RebindBatch {
  queue: string;
  from: Position;
  order: RebindOrder;
}

export interface RebindResult {
  /** How many messages are now bound to each queue, which may be the one that they were in. */
  boundTo: Map<string, number>;
  /** Where the next batch starts, unless this was the last. */
  next: Position | undefined;
}

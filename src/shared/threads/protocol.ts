/**
 * What the threads say to each other. Mail goes round a triangle of rings:
 *
 *   main ──requests──▶ spool ──news──▶ shard ──reports──▶ main
 *
 * A shard's changes pass through the main thread, which holds them until their log records are synced.
 * Rare events, such as start and stop, go as plain messages.
 */
import type { Config } from '../config/load.js';
import type { SourceConfig } from '../config/source-config.js';
import type { Controls } from '../controls/controls.js';
import type { Shaping } from '../shaping/shaping.js';
import type { TraceNotice, TraceOrder } from '../trace/protocol.js';
import type { RebindBatch, RebindResult } from './rebind.js';
import type { Inspection } from './survey.js';

/** Main to spool: the first byte of a frame. */
export const REQUEST = {
  /**
   * token u32, deadline u48, body count u32; per body its size u32, entry count u32 and entries; then the bodies;
   * then any notes, each as name text, expiry u48 and text.
   */
  store: 1,
  /** shard u8, then the changes of one report. */
  change: 2,
  /** shard u8, generation u32. */
  admitShard: 3,
  stop: 4,
} as const;

/** Shard to main: records as text, then the changes, each starting with one of these. */
export const CHANGE = {
  /** id. */
  remove: 1,
  /** entry. */
  update: 2,
  /** queue text, due u48, id. */
  setAside: 3,
} as const;

/** Spool to shard: a frame is the items of one commit, each starting with one of these. */
export const NEWS = {
  /** entry: it is new in this queue, or has a new due time. */
  entry: 1,
  /** The shard's oldest unsettled report is committed. */
  settled: 2,
  /** generation u32: all that earlier lives of this shard reported is committed. */
  admitted: 3,
} as const;

/** Spool to main: a frame is one of these, then the tokens that it applies to. */
export const RECEIPT = { stored: 1, failed: 2 } as const;

export interface SpoolSetup {
  spool: Config['spool'];
  logLevel: string;
  counterTable: SharedArrayBuffer;
  requests: SharedArrayBuffer;
  receipts: SharedArrayBuffer;
  news: SharedArrayBuffer[];
}

export type SpoolEvent =
  | { kind: 'compacted'; fault: string | undefined }
  | { kind: 'ready'; nodeId: string }
  | { kind: 'refused'; reason: string }
  | { kind: 'space'; isFull: boolean };

export interface ShardSetup {
  config: Config;
  nodeId: string;
  index: number;
  generation: number;
  shaping: Shaping;
  controls: Controls;
  traces: TraceOrder;
  limits: SharedArrayBuffer;
  counterTable: SharedArrayBuffer;
  news: SharedArrayBuffer;
  reports: SharedArrayBuffer;
}

/** What the main thread can ask of a shard. */
export interface ShardService extends Inspection {
  ping(): void;
  /** Loads a new config and its policy, without using them yet. */
  prepareReload(config: Config): Promise<void>;
  commitReload(shaping: Shaping): void;
  setShaping(shaping: Shaping): void;
  setControls(controls: Controls): void;
  setTraces(order: TraceOrder): void;
  /** Returns whether there was such a connection. */
  abortConnection(readyQueue: string, sessionId: string): boolean;
  /** Resolves when the batch is on disk. */
  rebind(batch: RebindBatch): Promise<RebindResult>;
  /** Drains, and ends the thread instead of answering. */
  stop(): Promise<void>;
}

export interface ShardCall {
  id: number;
  method: keyof ShardService;
  args: unknown[];
}

/** What a shard has seen that may call for a suspension or an override. */
export type TrafficNotice =
  | { kind: 'hostRefusal'; record: string }
  | {
      kind: 'sourceFault';
      source: string;
      fault: 'unplumbed' | 'proxy';
      detail: string;
      rule: NonNullable<SourceConfig['suspend_when_unplumbed']>;
    };

export type ShardNotice = TrafficNotice | TraceNotice;

export type ShardEvent =
  ShardNotice | { kind: 'ready' } | { kind: 'answer'; id: number; value?: unknown; error?: string };

/** What the main thread and the automation thread say to each other. */
import type { ServerConfig } from '../config/server-config.js';
import type { Threshold } from '../config/trigger.js';
import type { NewControl } from '../controls/controls.js';
import type { Shaping } from './shaping.js';

export interface AutomationSetup {
  dns: ServerConfig['dns'];
  shaping: Shaping;
  /** Thresholds count the matches of a whole cluster. */
  isShared: boolean;
}

/** New matches of one rule on one ready queue. */
export interface Tally {
  counter: string;
  threshold: Threshold;
  matches: number;
}

export type AutomationCommand =
  | { kind: 'configure'; shaping: Shaping }
  /** Each chunk is whole lines. The next batch is sent only after `read`. */
  | { kind: 'records'; chunks: Uint8Array[] }
  /** Answers `tallies`. It is empty if Redis is away. */
  | { kind: 'totals'; totals: number[] };

export type AutomationEvent =
  | { kind: 'read' }
  | { kind: 'tallies'; tallies: Tally[] }
  | { kind: 'effects'; effects: NewControl[] }
  | { kind: 'warning'; message: string };

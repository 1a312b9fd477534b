/** What the main thread and the automation thread say to each other. */
import type { ServerConfig } from '../config/server-config.js';
import type { NewControl } from '../controls/controls.js';
import type { Shaping } from './shaping.js';

export interface AutomationSetup {
  dns: ServerConfig['dns'];
  shaping: Shaping;
}

export type AutomationCommand =
  | { kind: 'configure'; shaping: Shaping }
  /** Each chunk is whole lines. The next batch is sent only after `read`. */
  | { kind: 'records'; chunks: Uint8Array[] };

export type AutomationEvent =
  { kind: 'read' } | { kind: 'effects'; effects: NewControl[] } | { kind: 'warning'; message: string };

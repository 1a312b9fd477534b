/** What a Lua policy asks of the server while it loads, and how that joins shardpost.toml. */
import type { LogHookConfig } from './log-config.js';
import { isTable } from './read-file.js';

export type Settings = Record<string, unknown>;

/** It is plain data, with absolute paths. */
export interface PolicySetup {
  /** As shardpost.toml would have them. */
  settings: Settings;
  /** Those after the first, which is in `settings`. */
  moreHttpListeners: Settings[];
  /** Tables that stand in a list of files, by the names that they have there. */
  inline: Map<string, unknown>;
  /** The policy applies the queues files to a message itself, when it sees fit. */
  appliesQueueRules: boolean;
  /** DKIM files that sign only when the policy asks. */
  signerFiles: string[];
  /** Shaping files whose automation rules run. Undefined for all those that give limits. */
  ruleFiles: string[] | undefined;
  /** Hooks whose records the policy delivers. */
  logHooks: LogHookConfig[];
  logFilter: { text: string; place: string } | undefined;
  /** What works otherwise than the policy may expect. */
  notices: string[];
  /** What the policy uses and the server lacks, each with its file and line. */
  gaps: string[];
}

export function emptySetup(): PolicySetup {
  return {
    settings: {},
    moreHttpListeners: [],
    inline: new Map(),
    appliesQueueRules: false,
    signerFiles: [],
    ruleFiles: undefined,
    logHooks: [],
    logFilter: undefined,
    notices: [],
    gaps: [],
  };
}

const JOINED_LISTS = ['queues', 'shaping', 'sources', 'listener_domains', 'webhook'];

/** The file wins, key by key. Its files are laid over the policy's, and its webhooks are added. */
export function joinSettings(fromPolicy: Settings, fromFile: Settings): Settings {
  const joined = { ...fromPolicy };
  for (const [name, value] of Object.entries(fromFile)) {
    const below = fromPolicy[name];
    if (JOINED_LISTS.includes(name)) joined[name] = [below ?? [], value].flat();
    else joined[name] = isTable(below) && isTable(value) ? { ...below, ...value } : value;
  }
  return joined;
}

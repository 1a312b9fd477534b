/** What operators and automation rules have imposed for a while. It is plain data, and is never changed in place. */
import type { PathConfig } from '../config/path-config.js';

/** Exact matches on the parts of a queue's name, all of which must hold. Domains are normalised. Any `queue_names` are used instead. */
export interface QueueCriteria {
  campaign?: string | undefined;
  tenant?: string | undefined;
  domain?: string | undefined;
  routing_domain?: string | undefined;
  queue_names?: string[] | undefined;
}

/** Which rule made an entry, and where that rule is written. */
export interface RuleReference {
  hash: string;
  file: string;
  block: string;
}

export interface Control {
  id: string;
  reason: string;
  /** Unix milliseconds. */
  expiresAtMs: number;
  /** Absent from an operator's entry. */
  rule?: RuleReference | undefined;
  /** It is about this machine alone, so the other nodes of a cluster do not get it. */
  isLocal?: boolean | undefined;
}

export interface Suspension extends Control {
  criteria: QueueCriteria;
}

export interface ReadySuspension extends Control {
  /** `<source>-><site>@<protocol>`. */
  name: string;
}

export interface Bounce extends Control {
  criteria: QueueCriteria;
  suppressLogging?: boolean | undefined;
}

/** One egress key, set for one source on a whole site or on one domain. */
export interface Override extends Control {
  source: string;
  scope: 'site' | 'domain';
  /** The name of the site or domain. */
  target: string;
  key: keyof PathConfig;
  /** Parsed, as a `PathConfig` holds it. */
  value: unknown;
}

export interface Controls {
  readonly suspensions: readonly Suspension[];
  readonly readySuspensions: readonly ReadySuspension[];
  readonly bounces: readonly Bounce[];
  readonly overrides: readonly Override[];
}

export type ControlKind = keyof Controls;

/** An entry that has no id yet, with the list that it belongs in. */
export type NewControl = { [Kind in ControlKind]: { kind: Kind } & Omit<Controls[Kind][number], 'id'> }[ControlKind];

export const NO_CONTROLS: Controls = { suspensions: [], readySuspensions: [], bounces: [], overrides: [] };

import type { Comparison } from '../measure/compare.js';
import type { Options } from '../options.js';

export interface Finding {
  readonly label: string;
  readonly value: number;
  readonly decimals?: number;
}

export interface TrialResult {
  readonly findings: readonly Finding[];
  /** Each broken guarantee. Any makes the command fail. */
  readonly faults?: readonly string[];
}

/** A measurement that is more than one load through one server. It runs only when it is named, since most take minutes. */
export interface Trial {
  readonly name: string;
  readonly summary: string;
  run(options: Options, comparison: Comparison): Promise<TrialResult>;
}

/** Egress keys together with where each was set, and the one rule by which they are laid over one another. */
import type { PathConfig } from '../config/path-config.js';
import type { RuleReference } from '../controls/controls.js';

export interface FileOrigin {
  kind: 'file';
  file: string;
  /** As a TOML header has it, such as `"example.com".sources.ip-a`. */
  block: string;
}

export interface OverrideOrigin {
  kind: 'override';
  id: string;
  reason: string;
  rule: RuleReference | undefined;
  expiresAtMs: number;
}

export type Origin = { kind: 'default' } | { kind: 'policy' } | FileOrigin | OverrideOrigin;

export interface Layer {
  keys: Record<string, unknown>;
  /** By key. Each member of a map has an origin of its own, under `<key>.<name>`. */
  origins: Record<string, Origin>;
}

const MERGED_BY_NAME: ReadonlySet<string> = new Set<keyof PathConfig>([
  'additional_connection_limits',
  'additional_message_rate_throttles',
  'additional_source_selection_rates',
]);

export function emptyLayer(): Layer {
  return { keys: {}, origins: {} };
}

export function layerFrom(keys: object, origin: Origin): Layer {
  const names = Object.entries(keys).flatMap(([key, value]) =>
    MERGED_BY_NAME.has(key) ? Object.keys(value).map((name) => `${key}.${name}`) : key,
  );
  return { keys: { ...keys }, origins: Object.fromEntries(names.map((name) => [name, origin])) };
}

/** Changes `base`, but none of the values in it. */
export function layOver(base: Layer, layer: Layer): void {
  for (const [key, value] of Object.entries(layer.keys)) {
    base.keys[key] = MERGED_BY_NAME.has(key) ? { ...(base.keys[key] as object), ...(value as object) } : value;
  }
  Object.assign(base.origins, layer.origins);
}

export function describeOrigin(origin: Origin): string {
  if (origin.kind === 'default' || origin.kind === 'policy') return origin.kind;
  if (origin.kind === 'file') return `${origin.file} [${origin.block}]`;
  const place = origin.rule === undefined ? '' : ` in ${origin.rule.file} [${origin.rule.block}]`;
  return `${origin.reason}${place}, until ${new Date(origin.expiresAtMs).toISOString()}`;
}

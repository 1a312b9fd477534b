/** Parsed settings, turned back into what a file would say. */
import { SECRET_PATH_KEYS } from '../../shared/config/path-config.js';
import { formatRate, type Rate } from '../../shared/limits/rate.js';
import { formatDuration } from '../../shared/time/duration.js';

const DURATION_KEY = /_timeout$|_interval$|_latency$|^max_age$|^remember_broken_tls$/;
const CONSTRAINT_KEY = /_limits?$|_rates?$|_throttles$|^max_ready$|^max_deliveries/;

export function written(key: string, value: unknown): unknown {
  if (SECRET_PATH_KEYS.includes(key)) return '(hidden)';
  if (typeof value === 'number' && DURATION_KEY.test(key)) return formatDuration(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => written(key, item));
  if ('periodMs' in value) return formatRate(value as Rate);
  if ('isLocal' in value && 'count' in value) return value.isLocal ? `local:${value.count}` : value.count;
  if ('hostBits' in value && 'text' in value) return value.text;
  return 'label' in value && 'host' in value ? value.label : writtenKeys(value);
}

export function writtenKeys(config: object): Record<string, unknown> {
  const entries = Object.entries(config).filter(([, value]) => value !== undefined);
  return Object.fromEntries(entries.map(([key, value]) => [key, written(key, value)]));
}

/** The keys of a path that limit connections or rates. */
export function constraintsOf(keys: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(keys).filter(([key]) => CONSTRAINT_KEY.test(key)));
}

/** RFC 3339, as the API gives times. */
export function timeOf(ms: number): string;
export function timeOf(ms: number | undefined): string | null;
export function timeOf(ms: number | undefined): string | null {
  return ms === undefined ? null : new Date(ms).toISOString();
}

/** Parsed settings, turned back into what a file would say. */
import { formatRate, type Rate } from '../limits/rate.js';
import { formatDuration } from '../time/duration.js';
import { SECRET_PATH_KEYS } from './path-config.js';

const DURATION_KEY = /_timeout$|_interval$|_latency$|^max_age$|^remember_broken_tls$/;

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

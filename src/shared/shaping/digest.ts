import { createHash } from 'node:crypto';

function canonical(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  const members: [string, unknown][] = value instanceof Map ? [...value] : Object.entries(value);
  return members.filter(([, member]) => member !== undefined).sort(([a], [b]) => (a < b ? -1 : 1));
}

/** A short name for some data, whatever the order of its keys. */
export function digest(data: unknown): string {
  return createHash('sha256').update(JSON.stringify(data, canonical)).digest('hex').slice(0, 16);
}

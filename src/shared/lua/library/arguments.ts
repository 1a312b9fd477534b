/** Checks what Lua passes. No complaint quotes a value, since it may be a secret. */

/** A Lua table that is not a list. */
export function isTable(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

export function kindOf(value: unknown): string {
  if (value === undefined) return 'nil';
  if (typeof value === 'string' || value instanceof Uint8Array) return 'a string';
  if (typeof value === 'bigint') return 'a number';
  if (Array.isArray(value)) return 'a list';
  if (isTable(value)) return 'a table';
  return typeof value === 'object' ? 'a userdata' : `a ${typeof value}`;
}

/** A number serves as a string, as it does in Lua's own library. */
export function asText(value: unknown, what: string): string {
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint') return String(value);
  if (value instanceof Uint8Array) throw new Error(`${what} is not UTF-8`);
  throw new Error(`${what} must be a string, not ${kindOf(value)}`);
}

export function asBytes(value: unknown, what: string): Buffer {
  return Buffer.isBuffer(value) ? value : Buffer.from(asText(value, what));
}

export function asCount(value: unknown, what: string): number {
  if ((typeof value === 'bigint' || Number.isInteger(value)) && Number(value) >= 0) return Number(value);
  throw new Error(`${what} must be a whole number, zero or more`);
}

/** Sorted by key, since the order of a Lua table differs from run to run. */
export function entriesOf(value: unknown, what: string): [string, unknown][] {
  if (!isTable(value)) throw new Error(`${what} must be a table with named keys, not ${kindOf(value)}`);
  return Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
}

/** How the API shows settings and times. */
const CONSTRAINT_KEY = /_limits?$|_rates?$|_throttles$|^max_ready$|^max_deliveries/;

export function constraintsOf(keys: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(keys).filter(([key]) => CONSTRAINT_KEY.test(key)));
}

/** RFC 3339, as the API gives times. */
export function timeOf(ms: number): string;
export function timeOf(ms: number | undefined): string | null;
export function timeOf(ms: number | undefined): string | null {
  return ms === undefined ? null : new Date(ms).toISOString();
}

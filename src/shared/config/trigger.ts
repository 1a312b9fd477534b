import { table, validate } from './table.js';
import { choice, oneOf, parsed, rate } from './values.js';

/** So many events within a sliding period. */
export interface Threshold {
  count: number;
  periodMs: number;
}

const immediate = oneOf('Immediate');
const threshold = choice(table({ Threshold: rate }));

/** `"Immediate"` has no threshold. */
export const trigger = parsed((input: string | { Threshold: string }): Threshold | undefined => {
  if (typeof input !== 'object') return void validate(immediate, input, '');
  const { count, periodMs } = validate(threshold, input, '').Threshold;
  return { count, periodMs };
});

import { expect, test } from 'vitest';
import { median, percentiles } from '../../bench/measure/statistics.js';

test('percentiles take the nearest rank, in numeric order', () => {
  expect(percentiles(Float64Array.from({ length: 200 }, (_, index) => 200 - index))).toEqual({ p50: 100, p99: 198 });
  expect(percentiles(Float64Array.of(9, 100, 20))).toEqual({ p50: 20, p99: 100 });
  expect(percentiles(Float64Array.of(7))).toEqual({ p50: 7, p99: 7 });
});

test('the median of an even count is the mean of the middle two', () => {
  expect(median([100, 9, 20])).toBe(20);
  expect(median([100, 9, 20, 30])).toBe(25);
});

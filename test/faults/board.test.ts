import { expect, test } from 'vitest';
import { beginFault, endFault, FAULTS, hasFault, noteFault } from '../../src/shared/health/faults.js';
import { systemClock } from '../../src/shared/time/clock.js';

const inMs = (delayMs: number): number => systemClock.monotonic() + delayMs;

test('a fault that is an event clears by itself', () => {
  expect(hasFault('damaged_record')).toBe(false);
  noteFault('damaged_record');
  expect(hasFault('damaged_record')).toBe(true);
  expect(hasFault('damaged_record', inMs(FAULTS.damaged_record.lingerMs + 1))).toBe(false);
});

test('work that ends in time leaves no fault behind', () => {
  beginFault('slow_spool', 60_000);
  expect([hasFault('slow_spool'), hasFault('slow_spool', inMs(60_001))]).toEqual([false, true]);
  endFault('slow_spool');
  expect([hasFault('slow_spool'), hasFault('slow_spool', inMs(60_001))]).toEqual([false, false]);
});

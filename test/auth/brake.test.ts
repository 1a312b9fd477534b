import { expect, test } from 'vitest';
import { FailureBrake } from '../../src/main/auth/failure-brake.js';
import { systemClock } from '../../src/shared/time/clock.js';
import { times } from '../support/mail.js';

function stoppedClock() {
  const time = { ms: 0 };
  return { time, brake: new FailureBrake({ ...systemClock, monotonic: () => time.ms }) };
}

test('pauses double up to a limit, and are forgotten in the end', () => {
  const { time, brake } = stoppedClock();
  const waits = times(10, (guess) => {
    const waitMs = brake.fail('192.0.2.1', `${guess}`);
    time.ms += waitMs;
    return waitMs;
  });
  expect(waits).toEqual([0, 0, 250, 500, 1000, 2000, 4000, 8000, 8000, 8000]);
  time.ms += 15 * 60_000;
  expect(brake.fail('192.0.2.1', 'again')).toBe(0);
});

test('guesses made at once jam their own network, and no other', () => {
  const { brake } = stoppedClock();
  times(8, (guess) => brake.fail(`2001:db8::${guess}`, `${guess}`));
  expect(['2001:db8::99', '2001:db8:1::1'].map((address) => brake.isJammed(address))).toEqual([true, false]);
});

test('one stale password is slowed, but holds up nobody else at its address', () => {
  const { brake } = stoppedClock();
  expect(times(50, () => brake.fail('192.0.2.1', 'stale')).at(-1)).toBe(8000);
  expect(brake.waitMs('192.0.2.1')).toBe(0);
});

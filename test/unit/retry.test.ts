import { expect, test } from 'vitest';
import { queueConfigSchema } from '../../src/shared/config/queue-config.js';
import { backoffMs, planDelay, planRetry } from '../../src/workers/scheduled/retry.js';
import { fc } from './property.js';

const MINUTE = 60_000;
const defaults = queueConfigSchema.parse({});
const message = { createdAtMs: 0, expiresAtMs: undefined };

test('by default there are nine attempts, and the last failure expires the message on day 3.5', () => {
  const minutes = [];
  let plan = { kind: 'wait', dueAtMs: 0 };
  while (plan.kind === 'wait') {
    const failures = minutes.push(plan.dueAtMs / MINUTE) - 1;
    plan = planRetry(message, defaults, plan.dueAtMs + backoffMs(defaults, failures, 0.5));
  }
  expect(minutes).toEqual([0, 20, 60, 140, 300, 620, 1260, 2540, 5100]);
  expect(plan.why).toBe('Next delivery time would be 7days 2h 20m after creation, which exceeds max_age=7days');
});

test('jitter is at most 30 s either way, and does not grow', () => {
  expect(backoffMs(defaults, 0, 0)).toBe(20 * MINUTE - 30_000);
  expect(backoffMs(defaults, 3, 0.9999)).toBe(160 * MINUTE + 29_000);
});

test('there is no jitter under 40 s', () => {
  const policy = queueConfigSchema.parse({ retry_interval: '39s' });
  expect([0, 0.9999].map((draw) => backoffMs(policy, 0, draw))).toEqual([39_000, 39_000]);
});

test('the ceiling holds', () => {
  const policy = queueConfigSchema.parse({ retry_interval: '10s', max_retry_interval: 35 });
  expect([0, 1, 2, 100].map((failures) => backoffMs(policy, failures, 0.5))).toEqual([10_000, 20_000, 35_000, 35_000]);
});

test('a wait is always a positive whole number, however many failures there were', () =>
  fc.assert(
    fc.property(
      fc.nat(5000),
      fc.double({ min: 0, max: 0.999, noNaN: true }),
      fc.option(fc.integer({ min: 1, max: 9999 }), { nil: undefined }),
      (failures, draw, ceiling) => {
        const waitMs = backoffMs(queueConfigSchema.parse({ max_retry_interval: ceiling }), failures, draw);
        return Number.isSafeInteger(waitMs) && waitMs > 0;
      },
    ),
  ));

test('at exactly max_age a retry is still made, but a throttled message expires', () => {
  expect(planRetry(message, defaults, defaults.max_age).kind).toBe('wait');
  expect(planDelay(message, defaults, defaults.max_age)).toEqual({
    kind: 'expire',
    why: 'Next delivery time 7days > 7days',
  });
});

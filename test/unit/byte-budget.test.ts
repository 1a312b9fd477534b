import { expect, test, vi } from 'vitest';
import { ByteBudget } from '../../src/main/intake/byte-budget.js';

test('past the budget only the oldest message may grow, and the others follow it one by one', () => {
  const budget = new ByteBudget(100);
  const [first, second, third] = [1, 2, 3].map(() => ({ resume: vi.fn() }));
  expect([budget.spend(first, 90), budget.spend(second, 90), budget.spend(third, 90), budget.spend(first, 90)]).toEqual(
    [true, false, false, true],
  );
  budget.release(first);
  expect([second.resume.mock.calls.length, third.resume.mock.calls.length]).toEqual([1, 0]);
  budget.release(second);
  expect(third.resume).toHaveBeenCalledOnce();
});

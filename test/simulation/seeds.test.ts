import { afterEach, expect, test, vi } from 'vitest';
import { simulate } from '../../bench/simulation/simulate.js';
import { SharedLimiter } from '../../src/shared/limits/shared-limiter.js';
import { Pacer } from '../../src/workers/ready/pacer.js';
import { Agenda } from '../../src/workers/scheduled/agenda.js';
import { Fates } from '../../src/workers/scheduled/fates.js';
import { Window } from '../../src/workers/scheduled/window.js';

afterEach(() => vi.restoreAllMocks());

test.each([6, 11, 12, 14])('seed %d breaks no invariant', async (seed) => {
  const { violation, account, recipients } = await simulate(seed);
  expect(violation, account.join('\n')).toBeUndefined();
  expect(recipients).toBeGreaterThan(50);
});

test('a seed replays exactly, and another differs', async () => {
  const [first, other, again] = [await simulate(8), await simulate(6), await simulate(8)];
  expect(again).toEqual(first);
  expect(other.digest).not.toBe(first.digest);
});

/** Each breaks the product, not the fakes. */
const BREAKAGES = [
  ['outcome', /left the spool without a final record/, () => vi.spyOn(Fates.prototype, 'log').mockReturnValue()],
  [
    'outcome',
    /was sent again/,
    () => vi.spyOn(Fates.prototype, 'settle').mockImplementation((message) => message.home.putBack(message)),
  ],
  [
    'connections',
    /connections are open, and/,
    () => {
      const { slots } = SharedLimiter.prototype;
      vi.spyOn(SharedLimiter.prototype, 'slots').mockImplementation(function (name, limit, user) {
        return slots.call(this, name, limit + 1, user);
      });
    },
  ],
  ['rate', /was exceeded/, () => vi.spyOn(Pacer.prototype, 'take').mockReturnValue(0)],
  [
    'lease',
    /has not come back to zero/,
    () => {
      const { slots } = SharedLimiter.prototype;
      vi.spyOn(SharedLimiter.prototype, 'slots').mockImplementation(function (name, limit, user) {
        const held = slots.call(this, name, limit, user);
        return name === 'max_outbound_connections' ? Object.assign(held, { release() {}, close() {} }) : held;
      });
    },
  ],
  ['progress', /none of it has moved/, () => vi.spyOn(Agenda.prototype, 'wakeBy').mockReturnValue()],
  [
    'crash',
    /a bug/,
    () =>
      vi.spyOn(Window.prototype, 'release').mockImplementation(() => {
        throw new Error('a bug');
      }),
  ],
] as const;

test.each(BREAKAGES)('a broken product is caught by the %s check: %s', async (invariant, text, sabotage) => {
  sabotage();
  const { violation, account } = await simulate(6);
  expect(violation).toMatchObject({ invariant, text: expect.stringMatching(text) });
  expect(account.join('\n')).toContain(`VIOLATION (${invariant})`);
});

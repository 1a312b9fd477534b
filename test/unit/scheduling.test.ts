import { expect, test } from 'vitest';
import { queueConfigSchema } from '../../src/shared/config/queue-config.js';
import { nextAllowed, parseScheduling } from '../../src/shared/message/scheduling.js';
import { planDelay, planRetry } from '../../src/workers/scheduled/retry.js';

const MORNINGS = { dow: 'Tue,Thu', tz: 'Europe/Berlin', start: '08:00:00', end: '12:00:00' };
const allowed = (scheduling: object, due: string) =>
  new Date(nextAllowed(JSON.stringify(scheduling), Date.parse(due))).toISOString().replace(':00.000', '');

test.each([
  ['2030-01-01T05:00Z', '2030-01-01T07:00Z'],
  ['2030-01-01T09:30Z', '2030-01-01T09:30Z'],
  ['2030-01-01T11:00Z', '2030-01-03T07:00Z'],
  ['2030-01-04T09:00Z', '2030-01-08T07:00Z'],
  ['2030-03-29T00:00Z', '2030-04-02T06:00Z'],
])('on Berlin mornings, %s becomes %s', (due, becomes) => expect(allowed(MORNINGS, due)).toBe(becomes));

test('first_attempt comes first, and then the window', () =>
  expect(allowed({ ...MORNINGS, first_attempt: '2030-01-02T00:00:00+01:00' }, '2030-01-01T09:00Z')).toBe(
    '2030-01-03T07:00Z',
  ));

test.each([
  ['a start that is skipped', '02:30:00', '2030-03-30T12:00Z', '2030-04-07T00:30Z'],
  ['a start that comes twice', '02:30:00', '2030-10-26T12:00Z', '2030-11-03T01:30Z'],
  ['a window across the change', '01:00:00', '2030-03-30T12:00Z', '2030-03-31T00:00Z'],
])('when the clocks change: %s', (_case, start, due, becomes) =>
  expect(allowed({ dow: 'SUNDAY', tz: 'Europe/Berlin', start, end: '05:00:00' }, due)).toBe(becomes),
);

test('the day is the local one', () =>
  expect(allowed({ dow: 'wed', tz: 'Pacific/Auckland', start: '09:00', end: '10:00' }, '2030-01-01T00:00Z')).toBe(
    '2030-01-01T20:00Z',
  ));

test.each([
  [{ when: 'now' }, 'unknown field "when"'],
  [{ dow: 'Mon' }, 'must be given together'],
  [{ ...MORNINGS, dow: 'Someday' }, 'not a day'],
  [{ ...MORNINGS, tz: 'Mars/Base' }, 'not a time zone'],
  [{ ...MORNINGS, start: '13:00:00' }, 'cannot span midnight'],
  [{ ...MORNINGS, end: '25:00:00' }, 'not a time of day'],
  [{ expires: '2030-02-30T00:00:00Z' }, 'RFC 3339'],
  [{ first_attempt: '2030-01-01T00:00:00' }, 'RFC 3339'],
  [{ expires: 5 }, 'must be a string'],
])('%j is refused', (scheduling, cause) => expect(() => parseScheduling(JSON.stringify(scheduling))).toThrow(cause));

test.each([planRetry, planDelay])('expires replaces max_age, and is judged after the window (%#)', (plan) => {
  const config = queueConfigSchema.parse({ max_age: '1s' });
  const message = {
    createdAtMs: 0,
    dueAtMs: 0,
    expiresAtMs: Date.parse('2030-01-03T07:00Z'),
    scheduling: JSON.stringify(MORNINGS),
  };
  expect(plan(message, config, Date.parse('2030-01-01T09:00Z')).kind).toBe('wait');
  expect(plan(message, config, Date.parse('2030-01-01T11:00Z')).why).toBe(
    'Next delivery time would be at 2030-01-03T07:00:00.000Z which exceeds the expiry time 2030-01-03T07:00:00.000Z configured via set_scheduling',
  );
});

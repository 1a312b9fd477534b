/** `kumo.time` and `kumo.sleep`. */
import type { Clock } from '../../time/clock.js';
import { sleep } from '../../time/deadline.js';
import { formatDuration, parseDuration } from '../../time/duration.js';
import { parseRfc3339 } from '../../time/rfc3339.js';
import { defineClass, Float, type Library, type LuaContext } from '../binding.js';
import { asCount, asText, kindOf } from './arguments.js';
import { strftime } from './strftime.js';

const RFC_2822 =
  /^(?:[a-z]{3},\s*)?((\d\d?)\s+[a-z]{3}\s+\d{2,4})\s+\d\d:\d\d(?::\d\d)?\s+(?:[+-]\d{4}|UT|GMT|Z|[ECMP][SD]T)(?:\s*\(.*\))?$/i;

export class TimeDelta {
  readonly ms: number;

  constructor(ms: number) {
    this.ms = ms;
  }

  toString(): string {
    return `${this.ms < 0 ? '-' : ''}${formatDuration(Math.abs(this.ms))}`;
  }
}

class Time {
  readonly date: Date;
  readonly ms: number;
  readonly clock: Clock;

  constructor(ms: number, clock: Clock) {
    this.date = new Date(Math.round(ms));
    this.ms = this.date.getTime();
    this.clock = clock;
    if (Number.isNaN(this.ms)) throw new Error('the time is out of range');
  }
}

class Timer {
  readonly #clock: Clock;
  readonly #startMs: number;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#startMs = clock.monotonic();
  }

  seconds(): Float {
    return new Float((this.#clock.monotonic() - this.#startMs) / 1000);
  }
}

function add(left: unknown, right: unknown, sign: 1 | -1): Time | TimeDelta {
  if (left instanceof Time && right instanceof TimeDelta) return new Time(left.ms + sign * right.ms, left.clock);
  if (left instanceof TimeDelta && right instanceof TimeDelta) return new TimeDelta(left.ms + sign * right.ms);
  if (left instanceof Time && right instanceof Time && sign < 0) return new TimeDelta(left.ms - right.ms);
  throw new Error(`expected a Time or TimeDelta ${sign < 0 ? 'minus' : 'plus'} a TimeDelta; see parse_duration`);
}

/** Undefined unless both are times or both are deltas. */
function difference(left: unknown, right: unknown): number | undefined {
  if (left instanceof Time && right instanceof Time) return left.ms - right.ms;
  return left instanceof TimeDelta && right instanceof TimeDelta ? left.ms - right.ms : undefined;
}

function compare(left: unknown, right: unknown): number {
  const ms = difference(left, right);
  if (ms === undefined) throw new Error('a Time can be compared only with a Time, and a TimeDelta with a TimeDelta');
  return ms;
}

const OPERATORS = {
  __add: (left: unknown, right: unknown) => add(left, right, 1),
  __sub: (left: unknown, right: unknown) => add(left, right, -1),
  __eq: (left: unknown, right: unknown) => difference(left, right) === 0,
  __lt: (left: unknown, right: unknown) => compare(left, right) < 0,
  __le: (left: unknown, right: unknown) => compare(left, right) <= 0,
};

defineClass(TimeDelta, {
  name: 'TimeDelta',
  methods: { ...OPERATORS, __tostring: (self) => String(self) },
  fields: {
    seconds: ({ ms }) => new Float(ms / 1000),
    milliseconds: ({ ms }) => BigInt(Math.trunc(ms)),
    microseconds: ({ ms }) => BigInt(Math.round(ms * 1e3)),
    nanoseconds: ({ ms }) => BigInt(Math.trunc(ms)) * 1_000_000n + BigInt(Math.round((ms % 1) * 1e6)),
    human: (self) => String(self),
  },
});

defineClass(Time, {
  name: 'Time',
  methods: {
    ...OPERATORS,
    __tostring: ({ date }) => strftime(date, '%F %T%.f UTC'),
    format: ({ date }, format: unknown) => strftime(date, asText(format, 'the format')),
  },
  fields: {
    year: ({ date }) => date.getUTCFullYear(),
    month: ({ date }) => date.getUTCMonth() + 1,
    day: ({ date }) => date.getUTCDate(),
    hour: ({ date }) => date.getUTCHours(),
    minute: ({ date }) => date.getUTCMinutes(),
    second: ({ date }) => date.getUTCSeconds(),
    unix_timestamp: ({ ms }) => Math.floor(ms / 1000),
    unix_timestamp_millis: ({ ms }) => ms,
    rfc2822: ({ date }) => strftime(date, '%a, %-d %b %Y %T %z'),
    rfc3339: ({ date }) => strftime(date, '%+'),
    elapsed: ({ ms, clock }) => new TimeDelta(clock.now() - ms),
  },
});

defineClass(Timer, { name: 'Timer', methods: { done: (self) => self.seconds(), __close: (self) => self.seconds() } });

function secondsToMs(seconds: unknown): number {
  if (typeof seconds !== 'number') throw new Error(`expected a number of seconds, not ${kindOf(seconds)}`);
  if (!Number.isFinite(seconds)) throw new Error('the number of seconds must be finite');
  return seconds * 1000;
}

function durationMs(duration: unknown): number {
  if (duration instanceof TimeDelta) return duration.ms;
  return typeof duration === 'number' ? secondsToMs(duration) : parseDuration(asText(duration, 'the duration'));
}

function parseRfc2822(text: string): number {
  const [, date, day] = RFC_2822.exec(text.trim()) ?? [];
  const ms = Date.parse(text);
  // Date.parse would turn 30 February into a day in March.
  if (Number.isNaN(ms) || new Date(`${date} 00:00 GMT`).getUTCDate() !== Number(day)) {
    throw new Error(`"${text}" is not an RFC 2822 time such as "Tue, 1 Jan 2030 08:00:00 +0000"`);
  }
  return ms;
}

function calendarMs(parts: unknown[]): number {
  const [year = '', month, day, hour, minute, second] = ['year', 'month', 'day', 'hour', 'minute', 'second'].map(
    (name, at) => String(asCount(parts[at], `the ${name}`)).padStart(2, '0'),
  );
  return parseRfc3339('the time', `${year.padStart(4, '0')}-${month}-${day}T${hour}:${minute}:${second}Z`);
}

export function timeLibrary({ services: { clock } }: LuaContext): Library {
  const time = {
    now: () => new Time(clock.now(), clock),
    from_unix_timestamp: (seconds: unknown) => new Time(secondsToMs(seconds), clock),
    with_ymd_hms: (...parts: unknown[]) => new Time(calendarMs(parts), clock),
    parse_rfc3339: (text: unknown) => new Time(parseRfc3339('the time', asText(text, 'the time')), clock),
    parse_rfc2822: (text: unknown) => new Time(parseRfc2822(asText(text, 'the time')), clock),
    parse_duration: (duration: unknown) => new TimeDelta(durationMs(duration)),
    sleep: (duration: unknown) => sleep(clock, durationMs(duration)),
    start_timer: () => new Timer(clock),
  };
  return { kumo: { time, sleep: time.sleep } };
}

/** When a message may be tried: not before `first_attempt`, and only inside a weekly window. */
import { parseRfc3339 } from '../time/rfc3339.js';
import { localTime, zoneOffsetMs } from '../time/zone.js';

export interface Scheduling {
  /** RFC 3339. No attempt is made earlier. */
  first_attempt?: string;
  /** RFC 3339. Replaces the queue's `max_age`. */
  expires?: string;
  /** Days joined by commas, such as `Mon,Tue`. The next three go with it. */
  dow?: string;
  /** An IANA zone, such as `Europe/Berlin`. */
  tz?: string;
  /** `HH:MM:SS`, inclusive. */
  start?: string;
  /** `HH:MM:SS`, exclusive. */
  end?: string;
}

interface WeeklyWindow {
  days: number[];
  zone: string;
  startMs: number;
  endMs: number;
}

export interface Constraints {
  firstAttemptMs: number | undefined;
  expiresAtMs: number | undefined;
  window: WeeklyWindow | undefined;
}

const FIELDS = ['first_attempt', 'expires', 'dow', 'tz', 'start', 'end'];
const DAY_NAMES = ['sunday', 'monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday'];
const DAY_MS = 24 * 3600 * 1000;

function parseMoment(field: string, text: string | undefined): number | undefined {
  return text === undefined ? undefined : Math.max(parseRfc3339(field, text), 1);
}

function parseTimeOfDay(field: string, text: string): number {
  const [, hours, minutes, seconds = 0] = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?$/.exec(text) ?? [];
  if (hours === undefined) throw new Error(`${field} "${text}" is not a time of day such as "08:00:00"`);
  return 1000 * (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds));
}

function parseDay(text: string): number {
  const typed = text.trim().toLowerCase();
  const day = DAY_NAMES.findIndex((name) => typed === name || typed === name.slice(0, 3));
  if (day < 0) throw new Error(`dow "${text}" is not a day of the week`);
  return day;
}

function parseWindow({ dow, tz, start, end }: Scheduling): WeeklyWindow | undefined {
  if ([dow, tz, start, end].every((part) => part === undefined)) return undefined;
  if (dow === undefined || tz === undefined || start === undefined || end === undefined) {
    throw new Error('dow, tz, start and end must be given together');
  }
  zoneOffsetMs(tz, 0);
  const [startMs, endMs] = [parseTimeOfDay('start', start), parseTimeOfDay('end', end)];
  if (startMs >= endMs) throw new Error('start must be before end; a window cannot span midnight');
  return { days: dow.split(',').map(parseDay), zone: tz, startMs, endMs };
}

// The messages of a campaign come one after another with the same text.
let last: { json: string; constraints: Constraints } | undefined;

/** Throws an error that names the faulty field. */
export function parseScheduling(json: string): Constraints {
  if (last?.json === json) return last.constraints;
  const data: unknown = JSON.parse(json);
  if (typeof data !== 'object' || data === null || Array.isArray(data)) throw new Error('expected a JSON object');
  const scheduling: Record<string, string> = {};
  for (const [field, value] of Object.entries(data)) {
    if (!FIELDS.includes(field)) throw new Error(`unknown field "${field}"; the fields are ${FIELDS.join(', ')}`);
    if (typeof value === 'string') scheduling[field] = value.trim();
    else if (value !== null) throw new Error(`${field} must be a string`);
  }
  const constraints = {
    firstAttemptMs: parseMoment('first_attempt', scheduling.first_attempt),
    expiresAtMs: parseMoment('expires', scheduling.expires),
    window: parseWindow(scheduling),
  };
  last = { json, constraints };
  return constraints;
}

function nextInWindow({ days, zone, startMs, endMs }: WeeklyWindow, fromMs: number): number {
  const today = Math.floor((fromMs + zoneOffsetMs(zone, fromMs)) / DAY_MS);
  for (let day = today; ; day++) {
    if (!days.includes(new Date(day * DAY_MS).getUTCDay())) continue;
    const opensMs = localTime(zone, day * DAY_MS + startMs);
    const closesMs = localTime(zone, day * DAY_MS + endMs);
    // A day on which a clock change skips or repeats either end has no window.
    if (opensMs !== undefined && closesMs !== undefined && fromMs < closesMs) return Math.max(fromMs, opensMs);
  }
}

/** The first moment from `atMs` on that an entry's `scheduling` allows. */
export function nextAllowed(scheduling: string, atMs: number): number {
  if (scheduling === '') return atMs;
  const { firstAttemptMs = 0, window } = parseScheduling(scheduling);
  const fromMs = Math.max(atMs, firstAttemptMs);
  return window === undefined ? fromMs : nextInWindow(window, fromMs);
}

/** Writes a moment in UTC, by the directives of Rust's chrono. */

const DAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const DAY_MS = 24 * 3600 * 1000;
const PADDINGS: Record<string, string> = { '-': '', _: ' ', 0: '0' };

export function dayOfYear(date: Date): number {
  return Math.round((date.getTime() - new Date(date).setUTCMonth(0, 1)) / DAY_MS) + 1;
}

/** ISO 8601 gives a week to the year in which its Thursday falls. */
function thursdayOf(date: Date): Date {
  return new Date(date.getTime() + (4 - (date.getUTCDay() || 7)) * DAY_MS);
}

const NUMBERS: Record<string, [read: (date: Date) => number, width: number, padding?: string]> = {
  Y: [(date) => date.getUTCFullYear(), 4],
  C: [(date) => Math.floor(date.getUTCFullYear() / 100), 2],
  y: [(date) => date.getUTCFullYear() % 100, 2],
  G: [(date) => thursdayOf(date).getUTCFullYear(), 4],
  V: [(date) => Math.ceil(dayOfYear(thursdayOf(date)) / 7), 2],
  g: [(date) => thursdayOf(date).getUTCFullYear() % 100, 2],
  U: [(date) => Math.floor((dayOfYear(date) + 6 - date.getUTCDay()) / 7), 2],
  W: [(date) => Math.floor((dayOfYear(date) + 7 - (date.getUTCDay() || 7)) / 7), 2],
  m: [(date) => date.getUTCMonth() + 1, 2],
  d: [(date) => date.getUTCDate(), 2],
  e: [(date) => date.getUTCDate(), 2, ' '],
  j: [dayOfYear, 3],
  w: [(date) => date.getUTCDay(), 1],
  u: [(date) => date.getUTCDay() || 7, 1],
  H: [(date) => date.getUTCHours(), 2],
  k: [(date) => date.getUTCHours(), 2, ' '],
  I: [(date) => date.getUTCHours() % 12 || 12, 2],
  l: [(date) => date.getUTCHours() % 12 || 12, 2, ' '],
  M: [(date) => date.getUTCMinutes(), 2],
  S: [(date) => date.getUTCSeconds(), 2],
  f: [(date) => date.getUTCMilliseconds() * 1e6, 9],
  s: [(date) => Math.floor(date.getTime() / 1000), 1],
};

const WORDS: Record<string, (date: Date) => string | undefined> = {
  A: (date) => DAYS[date.getUTCDay()],
  a: (date) => DAYS[date.getUTCDay()]?.slice(0, 3),
  B: (date) => MONTHS[date.getUTCMonth()],
  b: (date) => MONTHS[date.getUTCMonth()]?.slice(0, 3),
  p: (date) => (date.getUTCHours() < 12 ? 'AM' : 'PM'),
  P: (date) => (date.getUTCHours() < 12 ? 'am' : 'pm'),
  '.f': (date) => (date.getUTCMilliseconds() === 0 ? '' : strftime(date, '%.3f')),
  '%': () => '%',
};

const SHORTHANDS: Record<string, string> = {
  F: '%Y-%m-%d',
  D: '%m/%d/%y',
  x: '%D',
  T: '%H:%M:%S',
  X: '%T',
  R: '%H:%M',
  r: '%I:%M:%S %p',
  c: '%a %b %e %T %Y',
  v: '%e-%b-%Y',
  '+': '%FT%T%.f%:z',
  h: '%b',
  z: '+0000',
  ':z': '+00:00',
  Z: 'UTC',
  n: '\n',
  t: '\t',
};

export function strftime(date: Date, format: string): string {
  return format.replace(/%([-_0]?)(\.?[369]?f|:z|.?)/gs, (token, flag: string, name: string) => {
    const [, dot, digits] = /^(\.?)([369])f$/.exec(name) ?? [];
    if (digits !== undefined) return dot + strftime(date, '%f').slice(0, Number(digits));
    const [read, width = 0, padding = '0'] = NUMBERS[name] ?? [];
    if (read !== undefined) return String(read(date)).padStart(width, PADDINGS[flag] ?? padding);
    const shorthand = SHORTHANDS[name];
    const text = shorthand === undefined ? WORDS[name]?.(date) : strftime(date, shorthand);
    if (text === undefined) throw new Error(`${token} is not supported in a time format`);
    return text;
  });
}

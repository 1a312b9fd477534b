const DAY_MS = 24 * 3600 * 1000;
const formats = new Map<string, Intl.DateTimeFormat>();

function formatFor(zone: string): Intl.DateTimeFormat {
  const key = zone.toLowerCase();
  let format = formats.get(key);
  if (format === undefined) {
    try {
      format = new Intl.DateTimeFormat('en-US', { timeZone: zone, timeZoneName: 'longOffset' });
    } catch {
      throw new Error(`tz "${zone}" is not a time zone such as "Europe/Berlin"`);
    }
    formats.set(key, format);
  }
  return format;
}

/** How far a zone's clocks are ahead of UTC at a moment. */
export function zoneOffsetMs(zone: string, atMs: number): number {
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(formatFor(zone).format(atMs)) ?? [];
  return (sign === '-' ? -60_000 : 60_000) * (60 * Number(hours) + Number(minutes));
}

/** The moment at which a zone's clocks show `wallMs`, or undefined if they show it never or twice. */
export function localTime(zone: string, wallMs: number): number | undefined {
  const before = zoneOffsetMs(zone, wallMs - DAY_MS);
  const after = zoneOffsetMs(zone, wallMs + DAY_MS);
  if (before === after) return wallMs - before;
  const fitting = [before, after].filter((offsetMs) => zoneOffsetMs(zone, wallMs - offsetMs) === offsetMs);
  return fitting.length === 1 ? wallMs - (fitting[0] as number) : undefined;
}

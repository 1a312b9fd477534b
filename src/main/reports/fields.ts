/** The kinds of value that bounces and complaints share. */

const LATEST_MS = Date.UTC(9999, 0);

/** Cuts a value such as `dns; mx.example.com` at its semicolon (RFC 3464 §2.1.2). The type may be missing. */
export function typedValue(value: string): { type: string; text: string } {
  const [prefix = '', type = ''] = /^([\w-]+)\s*;/.exec(value) ?? [];
  return { type: type.toLowerCase(), text: value.slice(prefix.length).trim() };
}

export function bareAddress(value: string): string {
  return /^<(.*)>$/.exec(value)?.[1] ?? value;
}

/** Unix milliseconds, or undefined if the text is no usable date. */
export function readDate(value: string | undefined): number | undefined {
  const ms = Date.parse(value ?? '');
  return ms >= 0 && ms < LATEST_MS ? ms : undefined;
}

/** Messages to send, and ways to take apart the ones that arrive. */

export interface Mail {
  from?: string;
  to: string | string[];
  /** The whole message, before dot-stuffing. */
  data?: string | Buffer;
}

export const SENDER = 'news@app.test';

export function message(body = 'Hello.\r\n'): string {
  return `From: ${SENDER}\r\nSubject: Test\r\n\r\n${body}`;
}

/** A message of about this size, in which no two lines are alike. */
export function messageOfSize(bytes: number): string {
  return message(times(Math.ceil(bytes / 80), (line) => `${String(line).padEnd(78, '-')}\r\n`).join(''));
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** Distinct recipients, dealt in turn over the domains. */
export function addresses(count: number, ...domains: string[]): string[] {
  return times(count, (index) => `user${index}@${domains[index % domains.length]}`);
}

/** Parts the trace headers at the top of a message, unfolded, from the bytes that follow them. */
export function splitTrace(data: Buffer): { trace: string[]; rest: Buffer } {
  const top = /^(?:(?:Received|X-KumoRef):.*\r\n(?:[ \t].*\r\n)*)*/.exec(data.toString('latin1'))?.[0] ?? '';
  const unfolded = data.toString('utf8', 0, top.length).replace(/\r\n[ \t]+/g, ' ');
  return { trace: unfolded.split('\r\n').slice(0, -1), rest: data.subarray(top.length) };
}

/** What the sender wrote, as UTF-8. */
export function withoutTrace(data: Buffer): string {
  return splitTrace(data).rest.toString();
}

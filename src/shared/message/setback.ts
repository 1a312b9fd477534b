/** Why mail waits. A message that is put back on the schedule keeps its reason with it, so it outlasts a restart. */

export const CAUSES = [
  'none',
  'backoff',
  'schedule',
  'suspension',
  'bounce',
  'rate_limit',
  'connection_limit',
  'dns',
  'tls',
  'unreachable',
  'no_source',
  'policy',
  'storage',
  /** Its shard does not answer. */
  'unknown',
] as const;
export type Cause = (typeof CAUSES)[number];

/** The one thing that holds mail. */
export interface Hold {
  cause: Cause;
  /** The setting or event behind it. A member of a map is `<key>.<name>`. */
  key?: string | undefined;
  /** The ready queue that it concerns. Without one, `key` is a queue's or the node's. */
  site?: string | undefined;
  detail?: string | undefined;
}

export interface LastReply {
  text: string;
  /** Absent if we made the reply ourselves. */
  peer?: string | undefined;
  atMs: number;
}

export interface Setback extends Hold {
  reply?: LastReply | undefined;
}

export const NOT_HELD: Hold = { cause: 'none' };
const LONGEST_STORED_REPLY = 512;
const CAUSE_OFFSET = '{"cause":"'.length;

export function writeSetback({ cause, key, site }: Hold, reply: LastReply | undefined): string {
  return JSON.stringify({
    cause,
    key,
    site,
    reply: reply && { ...reply, text: reply.text.slice(0, LONGEST_STORED_REPLY) },
  });
}

interface Waiting {
  setback: string;
  attempts: number;
  scheduling: string;
}

/** Why an entry is due when it is. It is cheaper than `setbackOf`. */
export function causeOf({ setback, attempts, scheduling }: Waiting): Cause {
  if (setback !== '') return CAUSES.find((cause) => setback.startsWith(cause, CAUSE_OFFSET)) ?? 'backoff';
  return attempts === 0 && scheduling !== '' ? 'schedule' : 'backoff';
}

export function setbackOf(entry: Waiting): Setback {
  return { ...(entry.setback !== '' && (JSON.parse(entry.setback) as Setback)), cause: causeOf(entry) };
}

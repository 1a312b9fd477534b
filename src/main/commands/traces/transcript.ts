import type { Payload, TraceEvent } from '../../../shared/trace/protocol.js';
import { plain } from '../../terminal/plain.js';

export type Side = 'server' | 'client';

export interface TranscriptFlags {
  color?: 'tty' | 'yes' | 'no';
  onlyNew?: boolean;
  onlyOne?: boolean;
}

/** The end of a session may be among the events that were dropped. */
const MOST_SESSIONS = 10_000;
const MARKS = { command: ' ->', reply: '<- ', note: '===', problem: '===' };
const COLOURS = { command: 32, reply: 36, note: 2, problem: 31 };

type Line = [kind: keyof typeof MARKS, text: string];

interface Followed {
  label: string;
  startMs: number;
  /** Each value as JSON. */
  meta: Map<string, string>;
}

function linesOf(kind: Line[0], text: string): Line[] {
  return text === ''
    ? []
    : text
        .replace(/\r\n$/, '')
        .split('\r\n')
        .map((line) => [kind, line]);
}

function describe(payload: Payload, side: Side): Line[] {
  if (typeof payload === 'string') return [['note', payload]];
  if ('Read' in payload) return linesOf(side === 'server' ? 'command' : 'reply', payload.Read);
  if ('Write' in payload) return linesOf(side === 'server' ? 'reply' : 'command', payload.Write);
  if ('Diagnostic' in payload) {
    const { level, message } = payload.Diagnostic;
    return [[level === 'INFO' ? 'note' : 'problem', `${level}: ${message}`]];
  }
  if ('Callback' in payload) {
    const { name, result, error } = payload.Callback;
    if (error !== null) return [['problem', `${name}: ${error}`]];
    return [['note', `${name}: ${result === null ? 'OK' : JSON.stringify(result)}`]];
  }
  if ('MessageDisposition' in payload) {
    const { id, sender, recipient, queue, will_enqueue: isQueued } = payload.MessageDisposition;
    return [
      [
        'note',
        `Message ${id} from <${sender}> to <${[recipient].flat().join('>, <')}>, ${isQueued ? `queue ${queue}` : 'not queued'}`,
      ],
    ];
  }
  const { snippet, len } = 'AbbreviatedRead' in payload ? payload.AbbreviatedRead : payload.AbbreviatedWrite;
  return [...linesOf('command', snippet), ['note', `${len} bytes ${snippet === '' ? 'more' : 'in all'}`]];
}

/** Turns events into the lines that a trace command prints. */
export class Transcript {
  /** The one session that was asked for has ended. */
  isDone = false;
  readonly #side: Side;
  readonly #flags: TranscriptFlags;
  readonly #hasColour: boolean;
  readonly #sessions = new Map<string, Followed>();

  constructor(side: Side, flags: TranscriptFlags) {
    const { stdout } = process;
    this.#side = side;
    this.#flags = flags;
    this.#hasColour = flags.color === 'tty' ? stdout.isTTY && stdout.hasColors() : flags.color === 'yes';
  }

  /** Empty if the flags leave the event out. */
  render({ conn_meta: meta, payload, when }: TraceEvent): string {
    if (this.isDone) return '';
    if (meta === null) return this.#print('', describe(payload, this.#side));
    const id = String(this.#side === 'server' ? meta.session_id : meta.id);
    const isFirst = payload === (this.#side === 'server' ? 'Connected' : 'BeginSession');
    const session = this.#sessions.get(id) ?? this.#admit(id, isFirst, when);
    if (session === undefined) return '';
    const lines: Line[] = isFirst ? [['note', `${payload} ${when}`]] : describe(payload, this.#side);
    const changes = Object.entries(meta).flatMap(([key, value]) => {
      const json = JSON.stringify(value);
      const isNew = session.meta.get(key) !== json;
      session.meta.set(key, json);
      return isNew ? [`${key}=${json}`] : [];
    });
    if (changes.length > 0) lines.push(['note', changes.join(' ')]);
    if (payload === 'Closed') {
      this.#sessions.delete(id);
      this.isDone = this.#flags.onlyOne === true;
    }
    const seconds = ((Date.parse(when) - session.startMs) / 1000).toFixed(3);
    return this.#print(`[${session.label}] ${seconds.padStart(7)}s `, lines);
  }

  #admit(id: string, isFirst: boolean, when: string): Followed | undefined {
    const sessions = this.#sessions;
    if ((this.#flags.onlyNew && !isFirst) || (this.#flags.onlyOne && sessions.size > 0)) return undefined;
    if (sessions.size >= MOST_SESSIONS) sessions.delete(sessions.keys().next().value as string);
    const session = { label: plain(id.slice(0, 8)), startMs: Date.parse(when), meta: new Map() };
    sessions.set(id, session);
    return session;
  }

  #print(prefix: string, lines: Line[]): string {
    const print = ([kind, text]: Line): string => {
      // Folded headers are full of tabs, which do a terminal no harm.
      const line = `${MARKS[kind]} ${text.split('\t').map(plain).join('\t')}`;
      return `${prefix}${this.#hasColour ? `\x1b[${COLOURS[kind]}m${line}\x1b[0m` : line}\n`;
    };
    return lines.map(print).join('');
  }
}

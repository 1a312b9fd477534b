import type { Entry } from '../../shared/message/entry.js';
import type { Place } from '../../shared/records/record.js';
import { diagnostic, excerptOf, formatEvent } from '../../shared/trace/events.js';
import type { Level, Payload } from '../../shared/trace/protocol.js';
import type { Reply } from '../smtp/reply-parser.js';
import type { ClientTap, ClientTracer } from './client-tracer.js';
import { type Match, matchOf, metaOf, type Subject } from './subject.js';

const MOST_HELD_BYTES = 16 * 1024;

/** Where one session stands with one trace. */
interface Standing {
  /** Undefined once the subject has changed. */
  match: Match | undefined;
  /** The events from before the filter could be judged. */
  held: string[];
  heldBytes: number;
  overflow: number;
  isShown: boolean;
}

/** Tells the client traces what one link does. On the path of a message, callers check `isOn` before they make any text. */
export class LinkTrace {
  /** Set once a password has been sent, since the peer may quote it. */
  withoutSecrets: ((text: string) => string) | undefined;
  readonly #tracer: ClientTracer;
  readonly #subject: Subject;
  #standings: WeakMap<ClientTap, Standing> | undefined;
  /** The taps for which `#meta` and the matches were worked out. */
  #judgedFor: readonly ClientTap[] | undefined;
  #meta: string | undefined;
  #isInSession = false;
  #isInBody = false;

  constructor(tracer: ClientTracer, place: Place) {
    this.#tracer = tracer;
    this.#subject = { place, host: undefined, entry: undefined };
  }

  get isOn(): boolean {
    return this.#tracer.isOn;
  }

  begin(): void {
    this.#isInSession = true;
    this.emit('BeginSession');
  }

  moveTo(place: Place, host: Subject['host']): void {
    this.#subject.place = place;
    this.#subject.host = host;
    this.#judgedFor = undefined;
  }

  carry(entry: Entry): void {
    this.#subject.entry = entry;
    this.#judgedFor = undefined;
    this.#isInBody = false;
    this.emit('MessageObtained');
  }

  end(hasFailed: boolean): void {
    if (this.isOn && this.#isInSession) {
      for (const tap of this.#tracer.taps) {
        const standing = this.#standingWith(tap);
        // A session that failed before its first message may be the very one that the reader is after.
        if (standing.match === 'yes' || (standing.match === 'open' && hasFailed)) this.#release(tap, standing);
        if (standing.isShown) tap.outbox.add(() => this.#format('Closed'));
      }
    }
    this.#isInSession = false;
    this.#standings = undefined;
  }

  emit(payload: Payload): void {
    if (this.isOn) this.#offer(payload, undefined);
  }

  note(level: Level, message: string): void {
    if (this.isOn) this.emit(diagnostic(level, this.withoutSecrets?.(message) ?? message));
  }

  reply({ code, lines }: Reply): void {
    const shown = lines.map((line) => this.withoutSecrets?.(line) ?? line);
    this.emit({
      Read: shown.map((line, index) => `${code}${index < lines.length - 1 ? '-' : ' '}${line}\r\n`).join(''),
    });
  }

  /** Of a message that goes in several pieces, all but the first are only measured. */
  body(piece: Buffer, isLast: boolean): void {
    this.#offer({ AbbreviatedWrite: { snippet: '', len: piece.length } }, this.#isInBody ? undefined : piece);
    this.#isInBody = !isLast;
  }

  #offer(payload: Payload, body: Buffer | undefined): void {
    if (!this.#isInSession) return;
    for (const tap of this.#tracer.taps) {
      const standing = this.#standingWith(tap);
      if (standing.match === 'no') continue;
      const format = (): string => this.#format(body === undefined ? payload : bodyPayload(body, tap.filter.terse));
      if (standing.match === 'yes') {
        this.#release(tap, standing);
        tap.outbox.add(format);
      } else if (standing.heldBytes < MOST_HELD_BYTES) {
        const event = format();
        standing.held.push(event);
        standing.heldBytes += Buffer.byteLength(event);
      } else standing.overflow++;
    }
  }

  #standingWith(tap: ClientTap): Standing {
    const { taps } = this.#tracer;
    this.#standings ??= new WeakMap();
    if (this.#judgedFor !== taps) {
      this.#judgedFor = taps;
      this.#meta = undefined;
      for (const other of taps) {
        const stale = this.#standings.get(other);
        if (stale !== undefined) stale.match = undefined;
      }
    }
    const standing = this.#standings.get(tap) ?? {
      match: undefined,
      held: [],
      heldBytes: 0,
      overflow: 0,
      isShown: false,
    };
    this.#standings.set(tap, standing);
    standing.match ??= matchOf(tap.filter, this.#subject);
    return standing;
  }

  #release({ outbox }: ClientTap, standing: Standing): void {
    standing.isShown = true;
    if (standing.heldBytes === 0) return;
    for (const event of standing.held.splice(0)) outbox.add(() => event);
    if (standing.overflow > 0) outbox.drop(standing.overflow);
    standing.heldBytes = 0;
    standing.overflow = 0;
  }

  #format(payload: Payload): string {
    this.#meta ??= metaOf(this.#subject);
    return formatEvent(this.#meta, payload, this.#tracer.clock.now());
  }
}

function bodyPayload(body: Buffer, isTerse: boolean): Payload {
  const shown = excerptOf(body, isTerse);
  return typeof shown === 'string' ? { Write: shown } : { AbbreviatedWrite: shown };
}

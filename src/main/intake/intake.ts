import { domainOf } from '../../shared/message/address.js';
import { type Entry, NO_BYTES } from '../../shared/message/entry.js';
import { IdSource } from '../../shared/message/id.js';
import { isAsciiText } from '../../shared/net/domain.js';
import type { RecordFormatter, RenderedPlace, Subject } from '../../shared/records/record.js';
import { response, type SmtpResponse } from '../../shared/smtp/response.js';
import type { LogWriter } from '../logs/log-writer.js';
import type { Parcel, SpoolClient } from '../spool/spool-client.js';
import { ByteBudget } from './byte-budget.js';
import type { Content } from './content.js';
import { Refusal } from './refusal.js';
import type { TraceHeaders } from './trace-headers.js';

const MOST_BYTES_IN_FLIGHT = 64 * 1024 * 1024;
const RECEIVED = response(250, '');

/** What the messages of one client have in common. */
export interface Origin {
  /** A JSON object that each message starts with. */
  meta: string;
  place: RenderedPlace;
  traceHeaders: TraceHeaders;
  batchesByDomain: boolean;
  timeoutMs: number;
}

export interface Submission {
  origin: Origin;
  sender: string;
  recipients: string[];
  content: Content;
}

function byDomain(recipients: readonly string[]): string[][] {
  const groups = new Map<string, Set<string>>();
  for (const recipient of recipients) {
    const domain = domainOf(recipient);
    groups.set(domain, (groups.get(domain) ?? new Set<string>()).add(recipient));
  }
  return Array.from(groups.values(), (group) => [...group]);
}

/** The one way in for mail: it splits a submission into messages, stores them as one, and logs their reception. */
export class Intake {
  readonly budget = new ByteBudget(MOST_BYTES_IN_FLIGHT);
  isStopping = false;
  readonly #spool: SpoolClient;
  readonly #log: LogWriter;
  readonly #formatter: RecordFormatter;
  readonly #ids = new IdSource();

  constructor(spool: SpoolClient, log: LogWriter, formatter: RecordFormatter) {
    this.#spool = spool;
    this.#log = log;
    this.#formatter = formatter;
  }

  /** Why no mail can be accepted at the moment, if that is so. */
  get obstacle(): string | undefined {
    if (this.isStopping) return 'shutting down';
    if (this.#spool.isShortOfSpace) return 'storage is too full';
    if (this.#log.isBehind) return 'log records cannot be written';
    // Only requests that have timed out can pile up this far beyond the budget.
    return this.#spool.backlogBytes > 8 * MOST_BYTES_IN_FLIGHT ? 'load shedding' : undefined;
  }

  /** `done` gets the messages once they are synced to disk. If it gets a refusal, none of them is queued. */
  submit(submission: Submission, done: (result: Entry[] | Refusal) => void): void {
    const { origin } = submission;
    const nowMs = Date.now();
    const parcel = this.#pack(submission, nowMs);
    this.#spool.store([parcel], nowMs + origin.timeoutMs, (result) => {
      if (result === 'failed') return done(new Refusal(451, '4.3.0 the message could not be stored'));
      if (result === 'timed out') return done(new Refusal(451, '4.4.5 data_processing_timeout exceeded (spool)'));
      const storedAtMs = Date.now();
      for (const entry of parcel.entries) {
        this.#log.write(this.#formatter.format('Reception', entry, RECEIVED, origin.place, storedAtMs));
      }
      done(parcel.entries);
    });
  }

  logRejection(
    envelope: Pick<Subject, 'sender' | 'recipients' | 'meta'>,
    reply: SmtpResponse,
    place: RenderedPlace,
  ): void {
    // Anyone can earn a rejection, so these must not pile up behind a failing disk.
    if (this.#log.isBehind) return;
    const nowMs = Date.now();
    const subject: Subject = { ...envelope, id: '', queue: '', size: 0, createdAtMs: nowMs, attempts: 0 };
    this.#log.write(this.#formatter.format('Rejection', subject, reply, place, nowMs));
  }

  #pack({ origin, sender, recipients: all, content }: Submission, nowMs: number): Parcel {
    const groups = origin.batchesByDomain ? byDomain(all) : all.map((recipient) => [recipient]);
    const parcel: Parcel = { parts: [content.data], entries: [] };
    const sharesBody = groups.length > 1;
    for (const recipients of groups) {
      const id = this.#ids.next(nowMs);
      const headers =
        origin.traceHeaders.supplemental(recipients, origin.meta) + origin.traceHeaders.received(id, recipients, nowMs);
      const head = Buffer.from(headers);
      // A lone message's headers are stored with its body, which keeps small the entry that each attempt rewrites.
      if (!sharesBody) parcel.parts.unshift(head);
      parcel.entries.push({
        id,
        createdAtMs: nowMs,
        queue: domainOf(recipients[0] as string),
        dueAtMs: nowMs,
        expiresAtMs: undefined,
        attempts: 0,
        sender,
        recipients,
        meta: origin.meta,
        scheduling: '',
        head: sharesBody ? head : NO_BYTES,
        bodyId: parcel.entries[0]?.id ?? id,
        sharesBody,
        bodyOffset: 0,
        size: head.length + content.data.length,
        is8bit: content.is8bit || !isAsciiText(headers),
        hasDotLines: content.hasDotLines,
      });
    }
    return parcel;
  }
}

import { randomUUID } from 'node:crypto';
import { httpHostname } from '../../shared/config/access.js';
import { smtpListenerSchema } from '../../shared/config/listener-config.js';
import type { Config } from '../../shared/config/load.js';
import type { Composed, ComposeOutput, InjectRequest, Recipient } from '../../shared/inject/request.js';
import { domainOf } from '../../shared/message/address.js';
import { ConnectionMeta } from '../../shared/policy/connection-meta.js';
import type { AuthInfo } from '../../shared/policy/types.js';
import { renderPlace } from '../../shared/records/record.js';
import { joinLines } from '../../shared/smtp/response.js';
import type { Note } from '../../shared/spool/note.js';
import { HttpError } from '../http/errors.js';
import { type ContentLimits, checkContent } from '../intake/content.js';
import type { Intake } from '../intake/intake.js';
import { Refusal } from '../intake/refusal.js';
import type { Origin, Submission } from '../intake/submission.js';
import { TraceHeaders } from '../intake/trace-headers.js';
import type { Notebook } from '../spool/notebook.js';
import type { Parcel, StoreResult } from '../spool/spool-client.js';
import type { Allowance } from './allowance.js';
import type { Composer } from './composer.js';

const BATCH_MESSAGES = 256;
const BATCH_BYTES = 4 * 1024 * 1024;
/** For all but its size, an injected message is held to an SMTP listener's defaults. */
const CONTENT_LIMITS = smtpListenerSchema.parse({});

export interface Caller extends AuthInfo {
  localAddress: string;
}

export interface GenerationServices {
  intake: Intake;
  composer: Composer;
  notebook: Notebook;
}

export interface Job {
  request: InjectRequest;
  caller: Caller;
  config: Config;
  allowance: Allowance;
}

export type Failure = [recipientIndex: number, detail: string];

/** The recipients before `end` are dealt with. These are the ones among them that failed. */
export interface Progress {
  end: number;
  failures: Failure[];
}

/** Gives the notes to store with a batch, from which the request could be taken up again. */
export type Journal = (batch: Progress) => Note[];

interface Held {
  parcels: readonly Parcel[];
  done(result: StoreResult): void;
}

/** Takes a request's recipients through the intake, in batches that are each stored in one transaction. */
export class Generation {
  readonly progress: Progress;
  readonly #services: GenerationServices;
  readonly #job: Job;
  readonly #origin: Omit<Origin, 'meta'>;
  readonly #limits: ContentLimits;
  #fault: string | undefined;
  #largestBatchBytes = 0;

  constructor(services: GenerationServices, job: Job, progress: Progress = { end: 0, failures: [] }) {
    const { peerAddress, identity, localAddress } = job.caller;
    const { injection } = job.config;
    const hostname = httpHostname(job.config);
    const hop = {
      clientName: `[${peerAddress}]`,
      clientAddress: peerAddress,
      hostname,
      localAddress,
      protocol: 'HTTP',
    };
    this.progress = progress;
    this.#services = services;
    this.#job = job;
    this.#limits = { ...CONTENT_LIMITS, max_message_size: injection.max_message_size };
    this.#origin = {
      hostname,
      place: renderPlace({ peer: { name: '', addr: peerAddress }, sessionId: randomUUID() }),
      traceHeaders: new TraceHeaders(job.request.trace_headers, hop),
      batchesByDomain: false,
      timeoutMs: injection.processing_timeout,
      policy: { messageEvent: 'http_message_generated', argument: Object.freeze({ peerAddress, identity }) },
    };
  }

  /** Throws 422 if the content is no good. Nothing is stored. */
  async check(): Promise<void> {
    const output = await this.#compose(this.#job.request.recipients.slice(0, 1));
    if ('fault' in output) throw new HttpError(422, output.fault);
  }

  /** Throws 503 if mail cannot be stored. Unless the request `isAccepted` already, a bad first batch throws 422. */
  async run(journal?: Journal, isAccepted = false): Promise<void> {
    const { progress } = this;
    const { recipients } = this.#job.request;
    while (progress.end < recipients.length) {
      const next = recipients.slice(progress.end, progress.end + BATCH_MESSAGES);
      const output = this.#fault === undefined ? await this.#compose(next) : { fault: this.#fault };
      if ('fault' in output) {
        if (progress.end === 0 && !isAccepted) throw new HttpError(422, output.fault);
        this.#fault = output.fault;
      }
      await this.#store('fault' in output ? next.map(() => ({ error: output.fault })) : output.messages, journal);
    }
  }

  async #compose(recipients: Recipient[]): Promise<ComposeOutput> {
    const { request, config, allowance } = this.#job;
    const input = {
      content: request.content,
      substitutions: request.substitutions,
      recipients,
      dialect: request.template_dialect,
      idDomain: request.envelope_sender === '' ? httpHostname(config) : domainOf(request.envelope_sender),
      maxMessageBytes: config.injection.max_message_size,
      enoughBytes: BATCH_BYTES,
    };
    const output = await this.#services.composer.compose(input, config.injection.template_timeout, allowance);
    // Asked afterwards, since a stop also ends tasks, and that is no fault of their templates.
    const { obstacle } = this.#services.intake;
    if (obstacle !== undefined) throw new HttpError(503, obstacle);
    return output;
  }

  async #store(messages: Composed[], journal: Journal | undefined): Promise<void> {
    const { progress } = this;
    const { request, config, allowance } = this.#job;
    const { intake, notebook } = this.#services;
    // Each batch takes the place of the last, so the budget is charged for the largest.
    const bytes = messages.reduce((sum, message) => sum + (typeof message === 'string' ? message.length : 0), 0);
    allowance.spend(Math.max(0, bytes - this.#largestBatchBytes));
    this.#largestBatchBytes = Math.max(bytes, this.#largestBatchBytes);

    const recipients = request.recipients.slice(progress.end, progress.end + messages.length);
    const outcomes = await Promise.all(recipients.map((to, index) => this.#admit(to, messages[index] as Composed)));
    const held = outcomes.filter((outcome): outcome is Held => !(outcome instanceof Refusal));
    const failures = outcomes.flatMap((outcome, index): Failure[] =>
      outcome instanceof Refusal ? [[progress.end + index, `${outcome.code} ${outcome.text}`]] : [],
    );
    const end = progress.end + messages.length;
    const parcels = held.flatMap((message) => message.parcels);
    const result = await notebook.write(
      journal?.({ end, failures }) ?? [],
      parcels,
      config.injection.processing_timeout,
    );
    for (const { done } of held) done(result);
    if (result !== 'stored') throw new HttpError(503, `storing the messages ${result}`);

    for (const [index, refusal] of outcomes.entries()) {
      if (!(refusal instanceof Refusal)) continue;
      const recipient = recipients[index] as Recipient;
      const envelope = {
        sender: request.envelope_sender,
        recipients: [recipient.email],
        meta: `${this.#meta(recipient)}`,
      };
      intake.logRejection(envelope, joinLines(refusal.code, [refusal.text], null), this.#origin.place);
    }
    progress.end = end;
    progress.failures.push(...failures);
  }

  /** Resolves when the intake has refused the message, or has it ready for the spool. */
  #admit(recipient: Recipient, message: Composed): Refusal | Promise<Held | Refusal> {
    if (typeof message !== 'string') return new Refusal(550, `5.6.0 ${message.error}`);
    const { request } = this.#job;
    const content = checkContent(Buffer.from(message), false, this.#limits);
    if (content instanceof Refusal) return content;
    return new Promise((resolve) => {
      const submission: Submission = {
        origin: { ...this.#origin, meta: this.#meta(recipient) },
        sender: request.envelope_sender,
        recipients: [recipient.email],
        content,
        batch: { store: (parcels, _deadlineMs, done) => resolve({ parcels, done }) },
      };
      this.#services.intake.submit(submission, (result) => {
        if (result instanceof Refusal) resolve(result);
      });
    });
  }

  #meta({ metadata }: Recipient): ConnectionMeta {
    const { caller, config } = this.#job;
    return new ConnectionMeta({
      reception_protocol: 'HTTP',
      received_from: caller.peerAddress,
      received_via: caller.localAddress,
      hostname: httpHostname(config),
      http_auth: caller.identity,
      extra: metadata ?? undefined,
    });
  }
}

import { andThen, type Maybe } from '../../shared/maybe.js';
import { describeValue, IGNORE, type Reader } from '../../shared/policy/events.js';
import { Address } from '../../shared/policy/message.js';
import { joinLines } from '../../shared/smtp/response.js';
import { checkContent, tooBig } from '../intake/content.js';
import { Refusal, refusalFor } from '../intake/refusal.js';
import type { Origin } from '../intake/submission.js';
import { SessionTrace } from '../trace/session-trace.js';
import { Authentication } from './authentication.js';
import { Caller } from './caller.js';
import { type Client, proxiedClient } from './client.js';
import { parseRecipient, parseSender } from './path-command.js';
import { checkMessage, checkRecipient, DOMAIN_EVENT, forgetOtherDomains, learnDomain } from './relay-rules.js';
import { accepted, type Reply, reply } from './reply.js';
import type { Service } from './services.js';
import { parseXclient } from './xclient.js';

const OK = reply(250, '2.0.0 OK');
const SENDER_OK = reply(250, '2.1.0 OK');
const RECIPIENT_OK = reply(250, '2.1.5 OK');
const START_DATA = reply(354, 'Send the message, and end it with CRLF.CRLF');
const MOST_UNKNOWN_COMMANDS = 20;
// Each is a log record. It is generous because a pipelining client gets one for every RCPT after a refused MAIL.
const MOST_REFUSALS = 10_000;

function readExtensions(returned: unknown): string[] | undefined {
  if (returned === undefined || returned === null) return undefined;
  if (Array.isArray(returned) && returned.every((line) => typeof line === 'string')) return returned;
  throw new Error(`it returned ${describeValue(returned)}, not a list of extensions`);
}

/** The rules of an SMTP session (RFC 5321), apart from reading and writing. Both kinds of connection answer with it. */
export class Session {
  /** The last greeting was a refusal, so the connection must close. */
  isTurnedAway = false;
  readonly trace: SessionTrace;
  #caller: Caller;
  #auth: Authentication;
  #sender: string | undefined;
  #recipients: string[] = [];
  #recipientsSoFar = 0;
  #unknownCommands = 0;
  /** Permanent ones, since a message was last accepted. */
  #refusals = 0;
  /** The command being answered, for the record of a rejection. */
  #command: string | null = null;

  constructor(service: Service, client: Client) {
    this.#caller = new Caller(service, client);
    this.#auth = new Authentication(this.#caller);
    this.trace = new SessionTrace(this.#caller);
  }

  /** XCLIENT can change it. */
  get service(): Service {
    return this.#caller.service;
  }

  /** The next line may be a password, whatever it looks like. */
  get awaitsAuthResponse(): boolean {
    return this.#auth.isWaiting;
  }

  get takesStartTls(): boolean {
    return this.service.offersTls && !this.#auth.isWaiting;
  }

  greet(): Maybe<Reply> {
    const greeting = (): Reply => reply(220, `${this.service.hostname} ${this.service.config.banner}`);
    const answer =
      this.#unavailable() ??
      this.#ifPolicyAgrees('smtp_server_connection_accepted', () => [this.#caller.meta], IGNORE, greeting);
    return andThen(answer, (given) => {
      this.isTurnedAway = given.code !== 220;
      return given;
    });
  }

  /** A reply of 354 asks the connection to read a message and pass it to `message`. */
  command(line: string): Maybe<Reply> {
    if (this.#auth.isWaiting) return this.#authReply(this.#auth.respond(line));
    const limit = this.service.config.line_length_hard_limit;
    if (line.length * 3 > limit && Buffer.byteLength(line) > limit) return this.lineTooLong();
    const space = line.indexOf(' ');
    const verb = (space < 0 ? line : line.slice(0, space)).toUpperCase();
    const argument = space < 0 ? '' : line.slice(space + 1).trim();
    this.#command = line;
    switch (verb) {
      case 'MAIL':
        return this.#mail(argument);
      case 'RCPT':
        return this.#rcpt(argument);
      case 'DATA':
        return this.#recipients.length > 0 ? START_DATA : this.refuse(503, '5.5.0 RCPT TO must come first');
      case 'EHLO':
      case 'HELO':
        return this.#hello(verb, argument);
      case 'AUTH':
        if (!this.service.offersTls && this.#caller.client.tls === undefined) return this.#unknown(verb);
        return this.#authReply(this.#auth.begin(argument, this.#sender !== undefined));
      case 'XCLIENT':
        return this.service.config.allow_xclient ? this.#xclient(argument) : this.#unknown(verb);
      case 'RSET':
        this.#reset();
        return OK;
      case 'NOOP':
        return OK;
      case 'QUIT':
        return reply(221, `2.0.0 ${this.service.hostname} closing`);
      default:
        return this.#unknown(verb);
    }
  }

  /** `data` is undefined if the message was too large to keep. */
  message(data: Buffer | undefined, isStuffed: boolean, done: (reply: Reply) => void): void {
    const { config, intake } = this.service;
    const finish = (answer: Reply): void => {
      this.#reset();
      done(answer);
    };
    if (this.trace.isOn) this.trace.message(data);
    const unavailable = this.#unavailable();
    if (unavailable !== undefined) return finish(unavailable);
    const content = data === undefined ? tooBig() : checkContent(data, isStuffed, config);
    if (content instanceof Refusal) return finish(this.refuse(content.code, content.text));
    const caller = this.#caller;
    const sender = this.#sender ?? '';
    const recipients = this.#recipients;
    const report = checkMessage(caller, sender, recipients, content.data);
    if (report instanceof Refusal) return finish(this.refuse(report.code, report.text));
    const isInbound = !caller.mayRelayFrom(sender);
    const submission = { origin: caller.origin as Origin, sender, recipients, content, report, isInbound };
    intake.submit(submission, (result) => {
      if (result instanceof Refusal) return finish(this.refuse(result.code, result.text));
      if (this.trace.isOn) this.trace.accepted(submission, result);
      this.#refusals = 0;
      finish(accepted(result.map(({ id }) => id)));
    });
  }

  secure(tls: NonNullable<Client['tls']>): void {
    this.#caller.secure(tls);
    this.trace.note('INFO', `${tls.version} with ${tls.cipher}`);
    this.#reset();
  }

  lineTooLong(): Reply {
    this.#command = null;
    return this.refuse(500, '5.2.3 line too long');
  }

  /** The reply that ends a session through no fault of its mail. It is not logged. */
  goodbye(why: string): Reply {
    return reply(421, `4.3.2 ${this.service.hostname} ${why}`);
  }

  /** Logs a rejection, and returns its reply. */
  refuse(code: number, text: string, recipients: string[] = this.#recipients, command = this.#command): Reply {
    if (code >= 500 && ++this.#refusals > MOST_REFUSALS) {
      return this.refuse(421, `4.7.0 ${this.service.hostname} too many errors`, recipients, command);
    }
    const answer = reply(code, text);
    const { place, meta } = this.#caller;
    const envelope = { sender: this.#sender ?? '', recipients, meta: meta.toString() };
    this.service.intake.logRejection(envelope, joinLines(code, answer.lines, command), place);
    return answer;
  }

  #hello(verb: 'EHLO' | 'HELO', name: string): Maybe<Reply> {
    if (name === '' || name.length > 255 || /\p{Cc}/u.test(name))
      return this.refuse(501, `5.5.4 ${verb} needs your host name`);
    this.#reset();
    const { extensions, meta } = this.#caller;
    const args = (): unknown[] => [name, meta, verb === 'EHLO' ? [...extensions] : []];
    return this.#ifPolicyAgrees('smtp_server_ehlo', args, readExtensions, (offered = extensions) => {
      this.#caller.introduce({ verb, name });
      return reply(250, this.service.hostname, ...(verb === 'EHLO' ? offered : []));
    });
  }

  #authReply(answer: Maybe<Reply | Refusal>): Maybe<Reply> {
    // The rest of the line may be a password.
    return andThen(answer, (given) =>
      given instanceof Refusal ? this.refuse(given.code, given.text, [], 'AUTH') : given,
    );
  }

  /** The session starts again as another client's. Only its TLS stays. */
  #xclient(argument: string): Maybe<Reply> {
    if (this.#sender !== undefined) return this.refuse(503, '5.5.1 XCLIENT is not permitted during a transaction');
    const stated = parseXclient(argument);
    if (stated instanceof Refusal) return this.refuse(stated.code, stated.text);
    const client = proxiedClient(this.#caller.client, stated);
    this.#caller = new Caller(this.service.at(client), client);
    this.#auth = new Authentication(this.#caller);
    this.trace.caller = this.#caller;
    return this.greet();
  }

  #mail(argument: string): Maybe<Reply> {
    const { origin, client, meta, service } = this.#caller;
    if (origin === undefined) return this.refuse(503, '5.5.0 EHLO must come first');
    if (this.#sender !== undefined)
      return this.refuse(503, '5.5.0 MAIL FROM was given already; use RSET to start again');
    if (service.config.tls_required_client_ca !== undefined && client.tls === undefined)
      return this.refuse(530, '5.7.0 STARTTLS with a client certificate must come first');
    const sender = parseSender(argument, service.config.max_message_size);
    if (sender instanceof Refusal) return this.refuse(sender.code, sender.text);
    const accept = (): Reply => {
      this.#sender = sender;
      return SENDER_OK;
    };
    return (
      this.#unavailable() ??
      this.#ifPolicyAgrees('smtp_server_mail_from', () => [new Address(sender), meta], IGNORE, accept)
    );
  }

  #rcpt(argument: string): Maybe<Reply> {
    const { live, hostname } = this.service;
    const sender = this.#sender;
    if (sender === undefined) return this.refuse(503, '5.5.0 MAIL FROM must come first');
    const path = parseRecipient(argument, hostname);
    if (path === undefined) return this.refuse(501, '5.1.3 invalid recipient address', []);
    const { address } = path;
    if (path.parameters.length > 0) return this.refuse(555, '5.5.4 unsupported RCPT parameter', [address]);
    if (!live.events.has(DOMAIN_EVENT)) return this.#admit(sender, address);
    const caller = this.#caller;
    forgetOtherDomains(caller, sender, this.#recipients);
    const learnt = andThen(learnDomain(caller, sender), (refusal) => refusal ?? learnDomain(caller, address));
    return andThen(learnt, (refusal) =>
      refusal === undefined ? this.#admit(sender, address) : this.refuse(refusal.code, refusal.text, [address]),
    );
  }

  #admit(sender: string, address: string): Maybe<Reply> {
    const { config } = this.service;
    const refusal = checkRecipient(this.#caller, sender, address, this.#recipients);
    if (refusal !== undefined) return this.refuse(refusal.code, refusal.text, [address]);
    if (this.#recipients.length >= config.max_recipients_per_message) {
      return this.refuse(452, '4.5.3 too many recipients', [address]);
    }
    if (this.#recipientsSoFar >= config.max_messages_per_connection) {
      return this.refuse(this.#recipients.length > 0 ? 452 : 421, '4.5.3 too many recipients on this connection', [
        address,
      ]);
    }
    const accept = (): Reply => {
      this.#recipientsSoFar++;
      this.#recipients.push(address);
      return RECIPIENT_OK;
    };
    const args = (): unknown[] => [new Address(address), this.#caller.meta];
    return this.#ifPolicyAgrees('smtp_server_rcpt_to', args, IGNORE, accept, [address]);
  }

  #ifPolicyAgrees<T>(
    event: string,
    args: () => unknown[],
    read: Reader<T>,
    accept: (returned: T | undefined) => Reply,
    recipients?: string[],
  ): Maybe<Reply> {
    const { live, hostname } = this.service;
    if (!live.events.has(event)) return accept(undefined);
    return andThen(live.events.emit(event, args(), read), (answer) => {
      if (this.trace.isOn) this.trace.callback(event, answer);
      const refusal = refusalFor(answer, hostname);
      if (refusal !== undefined) return this.refuse(refusal.code, refusal.text, recipients);
      return accept(answer.kind === 'value' ? answer.value : undefined);
    });
  }

  #unknown(verb: string): Reply {
    // The line may be a password, sent with AUTH or in answer to a challenge that the client expected.
    this.#command = /^(AUTH|VRFY|EXPN|HELP|STARTTLS|XCLIENT|BDAT)$/.test(verb) ? verb : null;
    // A web page can make a browser post text to this port. Its first line gives it away.
    const isHttp = /^(GET|POST|PUT|OPTIONS|CONNECT|HOST:)$/.test(verb);
    if (isHttp || ++this.#unknownCommands > MOST_UNKNOWN_COMMANDS) {
      return this.refuse(421, `4.7.0 ${this.service.hostname} this does not look like SMTP`);
    }
    return this.refuse(502, '5.5.1 command not implemented');
  }

  #unavailable(): Reply | undefined {
    const { obstacle } = this.service.intake;
    return obstacle === undefined ? undefined : this.goodbye(`${obstacle}. Try later`);
  }

  #reset(): void {
    this.#caller.domainAnswers = undefined;
    this.#sender = undefined;
    this.#recipients = [];
  }
}

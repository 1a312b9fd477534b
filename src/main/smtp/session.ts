import { andThen, type Maybe } from '../../shared/maybe.js';
import { isMailbox } from '../../shared/message/address.js';
import { cidrsContain } from '../../shared/net/cidr.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import type { ConnectionMeta } from '../../shared/policy/connection-meta.js';
import { describeValue, IGNORE, type Reader } from '../../shared/policy/events.js';
import { Address } from '../../shared/policy/message.js';
import { joinLines } from '../../shared/smtp/response.js';
import { checkContent, tooBig } from '../intake/content.js';
import { Refusal, refusalFor } from '../intake/refusal.js';
import type { Origin } from '../intake/submission.js';
import { type Client, describeClient, metaOf, type Service } from './client.js';
import { parsePathCommand } from './path-command.js';
import { accepted, type Reply, reply } from './reply.js';

const OK = reply(250, '2.0.0 OK');
const SENDER_OK = reply(250, '2.1.0 OK');
const RECIPIENT_OK = reply(250, '2.1.5 OK');
const START_DATA = reply(354, 'Send the message, and end it with CRLF.CRLF');
const MAIL_PARAMETER = /^(?:SIZE=\d{1,20}|BODY=(?:7BIT|8BITMIME)|SMTPUTF8|AUTH=.*)$/;
const MOST_UNKNOWN_COMMANDS = 20;

function readExtensions(returned: unknown): string[] | undefined {
  if (returned === undefined || returned === null) return undefined;
  if (Array.isArray(returned) && returned.every((line) => typeof line === 'string')) return returned;
  throw new Error(`it returned ${describeValue(returned)}, not a list of extensions`);
}

/** The rules of an SMTP session (RFC 5321), apart from reading and writing. Both kinds of connection answer with it. */
export class Session {
  readonly service: Service;
  readonly #client: Client;
  readonly #meta: ConnectionMeta;
  readonly #mayRelay: boolean;
  #origin: Origin | undefined;
  #sender: string | undefined;
  #recipients: string[] = [];
  #recipientsSoFar = 0;
  #unknownCommands = 0;
  /** The command being answered, for the record of a rejection. */
  #command: string | null = null;

  constructor(service: Service, client: Client) {
    this.service = service;
    this.#client = client;
    this.#meta = metaOf(service, client);
    this.#mayRelay = cidrsContain(service.config.relay_hosts, client.address);
  }

  /** Any reply but 220 ends the session. */
  greet(): Maybe<Reply> {
    const greeting = (): Reply => reply(220, `${this.service.hostname} ${this.service.config.banner}`);
    return (
      this.#unavailable() ??
      this.#ifPolicyAgrees('smtp_server_connection_accepted', () => [this.#meta], IGNORE, greeting)
    );
  }

  /** A reply of 354 asks the connection to read a message and pass it to `message`. */
  command(line: string): Maybe<Reply> {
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
    const unavailable = this.#unavailable();
    if (unavailable !== undefined) return finish(unavailable);
    const content = data === undefined ? tooBig() : checkContent(data, isStuffed, config);
    if (content instanceof Refusal) return finish(this.refuse(content.code, content.text));
    const submission = {
      origin: this.#origin as Origin,
      sender: this.#sender ?? '',
      recipients: this.#recipients,
      content,
    };
    intake.submit(submission, (result) =>
      finish(result instanceof Refusal ? this.refuse(result.code, result.text) : accepted(result.map(({ id }) => id))),
    );
  }

  /** RFC 3207 §4.2: all that the client said in clear text is forgotten. */
  secure(tls: NonNullable<Client['tls']>): void {
    this.#client.tls = tls;
    this.#meta.setMeta('tls_cipher', tls.cipher);
    this.#meta.setMeta('tls_protocol_version', tls.version);
    this.#origin = undefined;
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
    const answer = reply(code, text);
    const { place } =
      this.#origin ?? describeClient(this.service, this.#client, this.#meta, { verb: 'EHLO', name: '' });
    const envelope = { sender: this.#sender ?? '', recipients, meta: this.#meta.toString() };
    this.service.intake.logRejection(envelope, joinLines(code, answer.lines, command), place);
    return answer;
  }

  #hello(verb: 'EHLO' | 'HELO', name: string): Maybe<Reply> {
    const { config, hostname } = this.service;
    if (name === '' || name.length > 255 || /\p{Cc}/u.test(name))
      return this.refuse(501, `5.5.4 ${verb} needs your host name`);
    this.#reset();
    const extensions = ['PIPELINING', 'ENHANCEDSTATUSCODES', '8BITMIME', 'SMTPUTF8', `SIZE ${config.max_message_size}`];
    if (config.tls_certificate !== undefined && this.#client.tls === undefined) extensions.push('STARTTLS');
    const args = (): unknown[] => [name, this.#meta, verb === 'EHLO' ? [...extensions] : []];
    return this.#ifPolicyAgrees('smtp_server_ehlo', args, readExtensions, (offered = extensions) => {
      this.#meta.setMeta('ehlo_domain', name);
      this.#origin = describeClient(this.service, this.#client, this.#meta, { verb, name });
      return reply(250, hostname, ...(verb === 'EHLO' ? offered : []));
    });
  }

  #mail(argument: string): Maybe<Reply> {
    if (this.#origin === undefined) return this.refuse(503, '5.5.0 EHLO must come first');
    if (this.#sender !== undefined)
      return this.refuse(503, '5.5.0 MAIL FROM was given already; use RSET to start again');
    const path = parsePathCommand(argument, 'FROM:');
    if (path === undefined || (path.address !== '' && !isMailbox(path.address))) {
      return this.refuse(501, '5.1.7 invalid sender address');
    }
    for (const parameter of path.parameters) {
      if (!MAIL_PARAMETER.test(parameter)) return this.refuse(555, '5.5.4 unsupported MAIL parameter');
      // RFC 1870 §6.1.
      if (parameter.startsWith('SIZE=') && Number(parameter.slice(5)) > this.service.config.max_message_size) {
        return this.refuse(tooBig().code, tooBig().text);
      }
    }
    const accept = (): Reply => {
      this.#sender = path.address;
      return SENDER_OK;
    };
    return (
      this.#unavailable() ??
      this.#ifPolicyAgrees('smtp_server_mail_from', () => [new Address(path.address), this.#meta], IGNORE, accept)
    );
  }

  #rcpt(argument: string): Maybe<Reply> {
    const { config, hostname } = this.service;
    if (this.#sender === undefined) return this.refuse(503, '5.5.0 MAIL FROM must come first');
    const path = parsePathCommand(argument, 'TO:');
    // RFC 5321 §4.1.1.3: the postmaster needs no domain.
    const address =
      path?.address.toLowerCase() === 'postmaster' ? `${path.address}@${hostname}` : (path?.address ?? '');
    if (path === undefined || !isMailbox(address)) return this.refuse(501, '5.1.3 invalid recipient address', []);
    if (path.parameters.length > 0) return this.refuse(555, '5.5.4 unsupported RCPT parameter', [address]);
    if (!this.#mayRelay) {
      const client = formatEndpoint(this.#client.address, this.#client.port);
      return this.refuse(550, `5.7.1 relaying not permitted for ${client}`, [address]);
    }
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
    return this.#ifPolicyAgrees('smtp_server_rcpt_to', () => [new Address(address), this.#meta], IGNORE, accept, [
      address,
    ]);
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
    this.#sender = undefined;
    this.#recipients = [];
  }
}

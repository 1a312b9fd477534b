import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { SMTPServer } from 'smtp-server';
import { SMTPConnection } from 'smtp-server/lib/smtp-connection.js';
import { andThen } from '../../shared/maybe.js';
import type { TlsKeys } from '../tls-keys.js';
import type { Service } from './client.js';
import { MessageBuffer } from './message-buffer.js';
import type { Reply } from './reply.js';
import type { Session } from './session.js';

type Handler = (command: Buffer, done: () => void) => void;

/** smtp-server's settings for a listener. It never listens itself: the listener hands it sockets. */
export function createLibraryServer({ config, hostname }: Service, keys: TlsKeys | undefined): SMTPServer {
  return new SMTPServer({
    ...keys,
    name: hostname,
    logger: false,
    authOptional: true,
    disableReverseLookup: true,
    minVersion: 'TLSv1.2',
    socketTimeout: config.client_timeout,
    maxCommandLength: Math.max(config.line_length_hard_limit, 16 * 1024),
  });
}

/**
 * A connection from a stranger, or one that may use TLS. smtp-server frames the input, guards against early talkers
 * and does STARTTLS; our session answers the commands. This uses its internals, so its version is pinned.
 */
export class HardenedConnection extends SMTPConnection {
  readonly #session: Session;
  readonly #message: MessageBuffer;
  readonly #onClosed: () => void;
  #isStoring = false;

  constructor(server: SMTPServer, socket: Socket, session: Session, onClosed: () => void) {
    super(server, socket);
    const { config, intake } = session.service;
    this.#session = session;
    this.#onClosed = onClosed;
    this.#message = new MessageBuffer(intake.budget, config.max_message_size, () => this.#setOverBudget(false));
    // A reset or a failed handshake ends only this connection.
    this.on('error', () => socket.destroy());
    this.init();
    socket.resume();
  }

  /** Ends the session. A message that is being stored is answered first. */
  stop(): void {
    if (!this.#isStoring) this.#reply(this.#session.goodbye('shutting down. Try later'));
  }

  drop(): void {
    this._socket.destroy();
  }

  override _sendGreeting(): void {
    this._ready = false;
    void andThen(this.#session.greet(), (greeting) => {
      this._ready = true;
      this.#reply(greeting);
      if (greeting.code !== 220) this.close();
    });
  }

  override _getHandler(verb: string): Handler {
    // The session knows whether EHLO was said, and has its own reply if not.
    this.hostNameAppearsAs ||= 'unknown';
    const offersTls = this.#session.service.config.tls_certificate !== undefined;
    return verb === 'STARTTLS' && offersTls ? this.handler_STARTTLS : this.#answer;
  }

  override upgrade(callback: () => void): void {
    super.upgrade(callback, () => {
      const socket = this._socket as TLSSocket;
      this.#session.secure({
        cipher: socket.getCipher().standardName,
        version: socket.getProtocol() ?? '',
        peerSubject: [],
      });
    });
  }

  /** Only the library's own replies come this way. */
  override send(code: number, text?: string | string[] | null): void {
    if (code >= 400) this.#reply(this.#session.refuse(code, `${Math.floor(code / 100)}.5.0 ${text}`, undefined, null));
    else super.send(code, text, false);
  }

  override _onTimeout(): void {
    if (this._closing || this._handlerPending || this.#isStoring) super._onTimeout();
    else this.#reply(this.#session.goodbye('idle too long'));
  }

  override _onClose(): void {
    if (!this.#isStoring) this.#message.release();
    super._onClose();
    this.#onClosed();
  }

  readonly #answer: Handler = (command, done): void => {
    void andThen(this.#session.command(command.toString()), (answer) => {
      if (answer.code === 354) this.#readData();
      this.#reply(answer);
      done();
    });
  };

  #readData(): void {
    const parser = this._parser;
    if (parser === false) return;
    const stream = parser.startDataMode();
    this._dataStream = stream;
    stream.on('data', (chunk: Buffer) => {
      if (!this.#message.add(chunk)) this.#setOverBudget(true);
    });
    stream.on('end', () => {
      this.#isStoring = true;
      this.#session.message(this.#message.view(0), false, (answer) => {
        this.#isStoring = false;
        this._dataStream = false;
        this.#message.release();
        this.#reply(answer);
        if (this.#session.service.intake.isStopping) this.stop();
        parser.continue();
      });
    });
  }

  // While we are the ones not reading, the client is not idle.
  #setOverBudget(isOverBudget: boolean): void {
    const { config } = this.#session.service;
    this._socket.setTimeout(isOverBudget ? config.data_processing_timeout : config.client_timeout);
    if (this._dataStream && isOverBudget) this._dataStream.pause();
    else if (this._dataStream) this._dataStream.resume();
  }

  #reply({ code, lines }: Reply): void {
    super.send(code, lines, false);
    if (code === 221) this.close();
  }
}

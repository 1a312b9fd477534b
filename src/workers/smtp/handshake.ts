/** From the greeting to the point where mail can be sent. Nothing that fails here is permanent. */
import type { PathConfig } from '../../shared/config/path-config.js';
import { describeError } from '../../shared/errors.js';
import { formatResponse, joinLines, type SmtpResponse } from '../../shared/smtp/response.js';
import type { Secured } from '../net/network.js';
import type { ClientCertificate } from '../tls/client-certificate.js';
import { acceptsAnyCertificate, requiresTls, type TlsChoice } from '../tls/tls-choice.js';
import { logIn, objectionToLogin, type PlainLogin } from './auth.js';
import type { Conversation } from './conversation.js';
import type { Reply } from './reply-parser.js';

/** The host could not be secured as it had to be. */
export class TlsError extends Error {}
export class BrokenTlsError extends TlsError {}
/** The connection is not safe enough for the password. */
export class UnsafeLoginError extends TlsError {}

export interface Greeted {
  /** EHLO keywords in upper case. */
  extensions: Set<string>;
  tls: Secured | undefined;
}

/** How we prove who we are, where the path asks for that. */
export interface Credentials {
  certificate?: ClientCertificate | undefined;
  login?: PlainLogin | undefined;
}

export interface HandshakeRequest {
  hostName: string;
  ehloDomain: string;
  tls: TlsChoice;
  credentials: Credentials;
  config: PathConfig;
  /** Hears each refusal at the greeting or of a hello. */
  onRefusal(refusal: SmtpResponse): void;
}

function expect(code: number, reply: Reply, stage: string, Failure: new (text: string) => Error = Error): void {
  if (reply.code !== code) throw new Failure(`${stage}: ${formatResponse(joinLines(reply.code, reply.lines, null))}`);
}

async function hello(conversation: Conversation, request: HandshakeRequest, mayUseHelo: boolean): Promise<Set<string>> {
  const { ehloDomain, config } = request;
  const say = async (verb: string): Promise<Reply> => {
    const reply = await conversation.command(`${verb} ${ehloDomain}`, config.ehlo_timeout);
    if (reply.code !== 250) request.onRefusal(joinLines(reply.code, reply.lines, `${verb} ${ehloDomain}\r\n`));
    return reply;
  };
  const verb = config.use_lmtp ? 'LHLO' : 'EHLO';
  const reply = await say(verb);
  // RFC 5321 §3.2: these two codes mean that the peer predates EHLO.
  if (mayUseHelo && !config.use_lmtp && (reply.code === 500 || reply.code === 502)) {
    expect(250, await say('HELO'), 'HELO refused');
    return new Set();
  }
  expect(250, reply, `${verb} refused`);
  return new Set(
    reply.lines.slice(1).map((line) =>
      line
        .trim()
        .replace(/[ =].*/, '')
        .toUpperCase(),
    ),
  );
}

async function greetAndSecure(conversation: Conversation, request: HandshakeRequest): Promise<Greeted> {
  const { hostName, config } = request;
  const { mode, dane } = request.tls;
  const greeting = await conversation.reply('waiting for the greeting', config.banner_timeout);
  if (greeting.code !== 220) request.onRefusal(joinLines(greeting.code, greeting.lines, null));
  expect(220, greeting, 'greeting');
  const extensions = await hello(conversation, request, !requiresTls(mode));
  if (mode === 'Disabled' || !extensions.has('STARTTLS')) {
    if (requiresTls(mode)) throw new TlsError(`tls policy is ${mode} but STARTTLS is not advertised by ${hostName}`);
    return { extensions, tls: undefined };
  }

  expect(220, await conversation.command('STARTTLS', config.starttls_timeout), 'STARTTLS refused', TlsError);
  try {
    const verify = !acceptsAnyCertificate(mode);
    const { certificate } = request.credentials;
    const tls = await conversation.startTls({ hostName, verify, dane, certificate }, config.starttls_timeout);
    conversation.trace.note(
      'INFO',
      `${tls.version} with ${tls.cipher}, certificate ${tls.isVerified ? '' : 'not '}verified`,
    );
    return { extensions: await hello(conversation, request, false), tls };
  } catch (error) {
    throw new BrokenTlsError(`TLS handshake with ${hostName} failed: ${describeError(error)}`);
  }
}

export async function handshake(conversation: Conversation, request: HandshakeRequest): Promise<Greeted> {
  const { hostName, config, credentials } = request;
  const greeted = await greetAndSecure(conversation, request);
  if (credentials.login !== undefined) {
    const objection = objectionToLogin(config, greeted.tls);
    if (objection !== undefined) throw new UnsafeLoginError(`${objection}. Skipping (${hostName})`);
    await logIn(conversation, credentials.login, config.auth_timeout);
  }
  return greeted;
}

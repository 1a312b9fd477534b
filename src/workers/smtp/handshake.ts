/** From the TCP connection to the point where mail can be sent. Nothing that fails here is permanent. */
import type { PathConfig } from '../../shared/config/path-config.js';
import { describeError } from '../../shared/errors.js';
import type { TlsDetails } from '../../shared/records/record.js';
import { formatResponse, joinLines } from '../../shared/smtp/response.js';
import type { Conversation } from './conversation.js';
import type { Reply } from './reply-parser.js';

export type TlsMode = PathConfig['enable_tls'];

export class BrokenTlsError extends Error {}

export interface Greeted {
  /** EHLO keywords in upper case. */
  extensions: Set<string>;
  tls: TlsDetails | undefined;
}

export interface HandshakeRequest {
  hostName: string;
  ehloDomain: string;
  tlsMode: TlsMode;
  config: PathConfig;
}

export function requiresTls(mode: TlsMode): boolean {
  return mode === 'Required' || mode === 'RequiredInsecure';
}

function expect(code: number, reply: Reply, stage: string): void {
  if (reply.code !== code) throw new Error(`${stage}: ${formatResponse(joinLines(reply.code, reply.lines, null))}`);
}

async function hello(conversation: Conversation, request: HandshakeRequest, mayUseHelo: boolean): Promise<Set<string>> {
  const { ehloDomain, config } = request;
  const reply = await conversation.command(`EHLO ${ehloDomain}`, config.ehlo_timeout);
  // RFC 5321 §3.2: these two codes mean that the peer predates EHLO.
  if (mayUseHelo && (reply.code === 500 || reply.code === 502)) {
    expect(250, await conversation.command(`HELO ${ehloDomain}`, config.ehlo_timeout), 'HELO refused');
    return new Set();
  }
  expect(250, reply, 'EHLO refused');
  return new Set(
    reply.lines.slice(1).map((line) =>
      line
        .trim()
        .replace(/[ =].*/, '')
        .toUpperCase(),
    ),
  );
}

export async function handshake(conversation: Conversation, request: HandshakeRequest): Promise<Greeted> {
  const { hostName, tlsMode, config } = request;
  await conversation.connected(config.connect_timeout);
  expect(220, await conversation.reply('waiting for the greeting', config.banner_timeout), 'greeting');
  const extensions = await hello(conversation, request, !requiresTls(tlsMode));
  if (tlsMode === 'Disabled' || !extensions.has('STARTTLS')) {
    if (requiresTls(tlsMode)) throw new Error(`tls policy is ${tlsMode} but STARTTLS is not advertised by ${hostName}`);
    return { extensions, tls: undefined };
  }

  expect(220, await conversation.command('STARTTLS', config.starttls_timeout), 'STARTTLS refused');
  try {
    const verify = !tlsMode.endsWith('Insecure');
    const tls = await conversation.startTls({ hostName, verify }, config.starttls_timeout);
    return { extensions: await hello(conversation, request, false), tls };
  } catch (error) {
    throw new BrokenTlsError(`TLS handshake with ${hostName} failed: ${describeError(error)}`);
  }
}

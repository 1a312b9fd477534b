/** AUTH PLAIN to a smart host (RFC 4954, RFC 4616). */
import type { PathConfig } from '../../shared/config/path-config.js';
import { describeError } from '../../shared/errors.js';
import type { Keys } from '../../shared/keys/key-reader.js';
import { withoutFinalNewline } from '../../shared/keys/key-text.js';
import { formatResponse, joinLines } from '../../shared/smtp/response.js';
import { HIDDEN } from '../../shared/trace/events.js';
import type { Secured } from '../net/network.js';
import { acceptsAnyCertificate } from '../tls/tls-choice.js';
import type { Conversation } from './conversation.js';

const AUTH = 'AUTH PLAIN';
// RFC 5321 §4.5.3.1.4, less the CRLF.
const LONGEST_COMMAND = 510;

export interface PlainLogin {
  token: string;
  password: string;
}

export async function loadLogin(config: PathConfig, keys: Keys): Promise<PlainLogin | undefined> {
  const { smtp_auth_plain_username: username, smtp_auth_plain_password: source } = config;
  if (username === undefined) return undefined;
  const password =
    source === undefined ? Buffer.alloc(0) : withoutFinalNewline(await keys.read(source, 'smtp_auth_plain_password'));
  const token = Buffer.concat([Buffer.from(`\0${username}\0`), password]).toString('base64');
  return { token, password: password.toString().trim() };
}

/** Why the password may not go over this connection, if it may not. */
export function objectionToLogin(config: PathConfig, tls: Secured | undefined): string | undefined {
  if (tls === undefined) {
    return config.allow_smtp_auth_plain_without_tls ? undefined : 'TLS is not enabled and AUTH PLAIN is required';
  }
  // It is the operator's own mode that counts: what a domain publishes must not loosen it.
  const isAllowed = config.allow_smtp_auth_plain_without_valid_certificate ?? acceptsAnyCertificate(config.enable_tls);
  if (tls.isVerified || isAllowed) return undefined;
  return 'TLS peer certificate was not validated and AUTH PLAIN requires a valid certificate';
}

// Some peers quote a command that they do not know, whole or in part.
function withoutSecrets(text: string, { token, password }: PlainLogin): string {
  const shown = text.replaceAll(token, HIDDEN).replace(/[\w+/]{8,}/g, (run) => (token.includes(run) ? HIDDEN : run));
  return password === '' ? shown : shown.replaceAll(password, HIDDEN);
}

export async function logIn(conversation: Conversation, login: PlainLogin, timeoutMs: number): Promise<void> {
  const whole = `${AUTH} ${login.token}`;
  // RFC 4954 §4: a response that is too long for the command waits for the peer's prompt.
  const steps: [string, number][] =
    whole.length <= LONGEST_COMMAND
      ? [[whole, 235]]
      : [
          [AUTH, 334],
          [login.token, 235],
        ];
  conversation.trace.withoutSecrets = (text): string => withoutSecrets(text, login);
  try {
    for (const [line, expected] of steps) {
      conversation.send(`${line}\r\n`, 1, `${line.replace(login.token, HIDDEN)}\r\n`);
      const { code, lines } = await conversation.reply('waiting for the reply to AUTH', timeoutMs);
      if (code !== expected) throw new Error(formatResponse(joinLines(code, lines, null)));
    }
  } catch (error) {
    throw new Error(`${AUTH} failed: ${withoutSecrets(describeError(error), login)}`);
  }
}

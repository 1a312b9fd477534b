/** The challenges and responses of one AUTH command (RFC 4954 §4). No refusal quotes what the client sent. */
import type { Credentials, Verdict } from '../auth/logins.js';
import { Refusal } from '../intake/refusal.js';
import { type Reply, reply } from './reply.js';

export const AUTH_EXTENSION = 'AUTH PLAIN LOGIN';

export interface Challenge {
  prompt: Reply;
  answer(line: string): AuthStep;
}

export type AuthStep = Challenge | Credentials | Refusal;

const MALFORMED = new Refusal(501, '5.5.2 the response is not valid for this mechanism');
const LONGEST_NAME = 255;

function challenge(prompt: string, next: (response: string) => AuthStep): Challenge {
  return {
    prompt: reply(334, Buffer.from(prompt).toString('base64')),
    answer(line: string): AuthStep {
      if (line === '*') return new Refusal(501, '5.7.0 authentication cancelled');
      return /^[A-Za-z\d+/]*={0,2}$/.test(line) ? next(Buffer.from(line, 'base64').toString()) : MALFORMED;
    },
  };
}

function credentials(authz: string, authc: string, password: string): AuthStep {
  // The names become meta, and so may reach headers and logs.
  const isClean = [authz, authc].every((name) => name.length <= LONGEST_NAME && !/\p{Cc}/u.test(name));
  return isClean && authc !== '' && password !== '' ? { authz: authz || authc, authc, password } : MALFORMED;
}

const MECHANISMS = new Map<string, Challenge>([
  [
    'PLAIN',
    challenge('', (response) => {
      const parts = response.split('\0');
      return parts.length === 3 ? credentials(...(parts as [string, string, string])) : MALFORMED;
    }),
  ],
  ['LOGIN', challenge('Username:', (user) => challenge('Password:', (password) => credentials('', user, password)))],
]);

/** `argument` is the mechanism, and perhaps a first response. */
export function beginAuth(argument: string): AuthStep {
  const [name = '', response, ...surplus] = argument.split(/ +/);
  const first = MECHANISMS.get(name.toUpperCase());
  if (first === undefined) return new Refusal(504, '5.5.4 the mechanisms are PLAIN and LOGIN');
  if (surplus.length > 0) return MALFORMED;
  return response === undefined ? first : first.answer(response);
}

export function loginRefusal(verdict: Verdict): Refusal {
  if (verdict.kind !== 'refused') return new Refusal(454, '4.7.0 credentials cannot be checked now. Try later');
  const { code, text } = verdict.reject ?? { code: 535, text: '5.7.8 invalid credentials' };
  return new Refusal(code, text);
}

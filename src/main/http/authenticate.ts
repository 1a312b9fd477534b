/** `onRequest` hooks that say who may inject and who may administer, before any body is read. */
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Config } from '../../shared/config/load.js';
import { cidrsContain } from '../../shared/net/cidr.js';
import { unmapAddress } from '../../shared/net/endpoint.js';
import type { AuthInfo } from '../../shared/policy/types.js';
import type { Logins, Verdict } from '../auth/logins.js';
import type { AdminToken } from './admin-token.js';
import { HttpError } from './errors.js';

declare module 'fastify' {
  interface FastifyRequest {
    authInfo: AuthInfo;
  }
}

export type Guard = (request: FastifyRequest, reply: FastifyReply) => Promise<void>;

/** A bearer token has no user. */
interface Credentials {
  user: string | undefined;
  secret: string;
}

const SENDER_CHALLENGE = 'Basic realm="Shardpost", charset="UTF-8", Bearer';
// A browser that is offered Basic asks for a password, which would be of no use here.
const ADMIN_CHALLENGE = 'Bearer realm="Shardpost admin"';

/** RFC 7617 §2 and RFC 6750 §2.1. */
function readCredentials(header: string): Credentials {
  const [, scheme = '', value = ''] = /^(basic|bearer) +(\S+)$/i.exec(header) ?? [];
  if (scheme.toLowerCase() === 'bearer') return { user: undefined, secret: value };
  const pair = /^[A-Za-z\d+/]+={0,2}$/.test(value) ? Buffer.from(value, 'base64').toString() : '';
  const [, user, secret] = /^([^:\p{Cc}]*):(.*)$/su.exec(pair) ?? [];
  if (user === undefined || secret === undefined) {
    throw new HttpError(
      400,
      'the Authorization header is neither "Basic <base64 of user:password>" nor "Bearer <token>"',
    );
  }
  return { user, secret };
}

function logIn(logins: Logins, address: string, { user, secret }: Credentials): Promise<Verdict> {
  return user === undefined ? logins.bearer(address, secret) : logins.basic(address, user, secret);
}

function unauthorized(reply: FastifyReply, challenge: string, why: string): HttpError {
  reply.header('www-authenticate', challenge);
  return new HttpError(401, why);
}

function undecided(reply: FastifyReply, kind: 'fault' | 'busy'): HttpError {
  if (kind === 'fault') return new HttpError(500, 'the credentials could not be checked');
  reply.header('retry-after', '10');
  return new HttpError(429, 'too many login attempts; try later');
}

/** Lets in trusted hosts and callers with good credentials. */
export function authenticateSender(config: () => Config, logins: Logins): Guard {
  return async (request, reply): Promise<void> => {
    const peerAddress = unmapAddress(request.ip ?? '');
    const { authorization } = request.headers;
    if (authorization === undefined) {
      if (!cidrsContain(config().http_listener.trusted_hosts, peerAddress)) {
        throw unauthorized(reply, SENDER_CHALLENGE, `${peerAddress} is not in trusted_hosts, and gave no credentials`);
      }
      request.authInfo = { peerAddress, identity: undefined };
      return;
    }
    const credentials = readCredentials(authorization);
    const verdict = await logIn(logins, peerAddress, credentials);
    if (verdict.kind === 'refused') throw unauthorized(reply, SENDER_CHALLENGE, 'invalid credentials');
    if (verdict.kind !== 'accepted') throw undecided(reply, verdict.kind);
    if (!verdict.mayRelay) throw new HttpError(403, 'these credentials do not carry the right to relay');
    request.authInfo = { peerAddress, identity: credentials.user };
  };
}

/** Lets in trusted hosts and callers with the admin token. */
export function authenticateAdmin(config: () => Config, logins: Logins, token: AdminToken): Guard {
  return async (request, reply): Promise<void> => {
    const address = unmapAddress(request.ip ?? '');
    const isTrusted = cidrsContain(config().http_listener.trusted_hosts, address);
    const { authorization } = request.headers;
    if (authorization === undefined) {
      if (isTrusted) return;
      throw unauthorized(reply, ADMIN_CHALLENGE, `${address} is not in trusted_hosts, and gave no admin token`);
    }
    const credentials = readCredentials(authorization);
    const bearer = credentials.user === undefined ? credentials.secret : '';
    // A sender's credentials open nothing here, but a trusted host that sends them with every request stays trusted.
    const mayBeSenders = isTrusted && !token.matches(bearer);
    const { kind } = await (mayBeSenders ? logIn(logins, address, credentials) : token.check(address, bearer));
    if (kind === 'refused')
      throw unauthorized(reply, ADMIN_CHALLENGE, "these credentials are not this server's admin token");
    if (kind !== 'accepted') throw undecided(reply, kind);
  };
}

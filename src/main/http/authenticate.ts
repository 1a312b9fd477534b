import type { FastifyReply, FastifyRequest } from 'fastify';
import { cidrsContain } from '../../shared/net/cidr.js';
import { unmapAddress } from '../../shared/net/endpoint.js';
import type { Live } from '../../shared/policy/live.js';
import type { AuthInfo } from '../../shared/policy/types.js';
import type { Logins, Verdict } from '../auth/logins.js';
import { HttpError } from './errors.js';

declare module 'fastify' {
  interface FastifyRequest {
    authInfo: AuthInfo;
  }
}

interface Login {
  identity: string | undefined;
  verdict: Promise<Verdict>;
}

/** RFC 7617 §2 and RFC 6750 §2.1. */
function logIn(logins: Logins, address: string, header: string): Login {
  const [, scheme = '', value = ''] = /^(basic|bearer) +(\S+)$/i.exec(header) ?? [];
  if (scheme.toLowerCase() === 'bearer') return { identity: undefined, verdict: logins.bearer(address, value) };
  const pair = /^[A-Za-z\d+/]+={0,2}$/.test(value) ? Buffer.from(value, 'base64').toString() : '';
  const [, user, password] = /^([^:\p{Cc}]*):(.*)$/su.exec(pair) ?? [];
  if (user === undefined || password === undefined) {
    throw new HttpError(
      400,
      'the Authorization header is neither "Basic <base64 of user:password>" nor "Bearer <token>"',
    );
  }
  return { identity: user, verdict: logins.basic(address, user, password) };
}

function unauthorized(reply: FastifyReply, why: string): HttpError {
  reply.header('www-authenticate', 'Basic realm="Shardpost", charset="UTF-8", Bearer');
  return new HttpError(401, why);
}

/** An `onRequest` hook that lets in trusted hosts and callers with good credentials, before any body is read. */
export function authenticateSender(
  live: Live,
  logins: Logins,
): (request: FastifyRequest, reply: FastifyReply) => Promise<void> {
  return async (request, reply): Promise<void> => {
    const peerAddress = unmapAddress(request.ip ?? '');
    const { authorization } = request.headers;
    if (authorization === undefined) {
      if (!cidrsContain(live.config.http_listener.trusted_hosts, peerAddress)) {
        throw unauthorized(reply, `${peerAddress} is not in trusted_hosts, and gave no credentials`);
      }
      request.authInfo = { peerAddress, identity: undefined };
      return;
    }
    const login = logIn(logins, peerAddress, authorization);
    const verdict = await login.verdict;
    if (verdict.kind === 'refused') throw unauthorized(reply, 'invalid credentials');
    if (verdict.kind === 'fault') throw new HttpError(500, 'the credentials could not be checked');
    if (verdict.kind === 'busy') {
      reply.header('retry-after', '10');
      throw new HttpError(429, 'too many login attempts; try later');
    }
    if (!verdict.mayRelay) throw new HttpError(403, 'these credentials do not carry the right to relay');
    request.authInfo = { peerAddress, identity: login.identity };
  };
}

import { type Agent, type OutgoingHttpHeaders, request } from 'node:http';
import { errorCode } from '../../shared/errors.js';

// A short body is read to its end so that the connection can be used again.
const LONGEST_BODY_BYTES = 64 * 1024;

export interface Post {
  url: URL;
  /** An HTTPS agent for an HTTPS URL. */
  agent: Agent;
  headers: OutgoingHttpHeaders;
  body: Buffer;
  signal: AbortSignal;
}

export interface PostAnswer {
  status: number;
  retryAfter: string | undefined;
}

/** Follows no redirect. The answer's body is thrown away, since it may echo a credential. */
export function post(what: Post): Promise<PostAnswer> {
  const { url, agent, headers, body, signal } = what;
  return new Promise((resolve, reject) => {
    let isAnswered = false;
    const outgoing = request(url, { method: 'POST', agent, headers, signal }, (incoming) => {
      isAnswered = true;
      const answer = { status: incoming.statusCode ?? 0, retryAfter: incoming.headers['retry-after'] };
      let size = 0;
      incoming.once('close', () => resolve(answer));
      incoming.on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (size > LONGEST_BODY_BYTES) incoming.destroy();
      });
    });
    outgoing.on('error', (error) => {
      if (isAnswered) return;
      // The receiver may close an idle connection just as it is used again.
      if (outgoing.reusedSocket && errorCode(error) === 'ECONNRESET') resolve(post(what));
      else reject(error);
    });
    // Without a listener, a 101 would end the request with no event at all.
    outgoing.on('upgrade', (_incoming, socket) => {
      socket.destroy();
      resolve({ status: 101, retryAfter: undefined });
    });
    outgoing.end(body);
  });
}

import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { get } from 'node:https';
import { readAtMost } from '../../shared/net/read-body.js';
import { defaultContext } from '../tls/context.js';
import type { Page, PageRequest } from './network.js';

export async function fetchPage({ address, hostName, path, timeoutMs, mostBytes }: PageRequest): Promise<Page> {
  const signal = AbortSignal.timeout(Math.max(1, Math.ceil(timeoutMs)));
  const tls = { servername: hostName, secureContext: defaultContext(), rejectUnauthorized: true };
  const request = get({ host: address, port: 443, path, headers: { host: hostName }, agent: false, signal, ...tls });
  // An error after the headers also reaches the body, which is where it is caught.
  request.on('error', () => {});
  try {
    const [reply] = (await once(request, 'response')) as [IncomingMessage];
    const body = await readAtMost(reply, mostBytes);
    if (body === undefined) throw new Error(`it is longer than ${mostBytes} bytes`);
    // A body without a stated length ends with its connection, even when we cut that.
    signal.throwIfAborted();
    return { status: reply.statusCode ?? 0, contentType: reply.headers['content-type'] ?? '', body: body.toString() };
  } catch (error) {
    throw signal.aborted ? new Error('request timed out') : error;
  } finally {
    request.destroy();
  }
}

import { type IncomingHttpHeaders, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { Server } from '../support/server.js';

export interface Call {
  method?: string;
  /** Sent as JSON, unless it is bytes already. */
  body?: object;
  headers?: Record<string, string>;
  /** The caller's own loopback address. */
  from?: string;
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  bytes: Buffer;
  text: string;
}

/** An HTTP request with exactly these headers, which `fetch` would not allow. A bare path is under /api/admin/. */
export function call(server: Server, path: string, { body, method, headers, from }: Call = {}): Promise<Answer> {
  const payload = body === undefined || Buffer.isBuffer(body) ? body : Buffer.from(JSON.stringify(body));
  const content = payload && { 'content-type': 'application/json', 'content-length': payload.length };
  const options = {
    method: method ?? (body ? 'POST' : 'GET'),
    headers: { ...content, ...headers },
    localAddress: from,
    agent: false,
  };
  return new Promise((resolve, reject) => {
    request(server.endpoint + (path.startsWith('/') ? path : `/api/admin/${path}`), options, (answer) =>
      buffer(answer).then(
        (bytes) => resolve({ status: answer.statusCode ?? 0, headers: answer.headers, bytes, text: bytes.toString() }),
        reject,
      ),
    )
      .on('upgrade', ({ headers }, socket) => {
        socket.destroy();
        resolve({ status: 101, headers, bytes: Buffer.of(), text: '' });
      })
      .on('error', reject)
      .end(payload);
  });
}

/** Gets the path, or posts to it, and parses the answer, which must be a success. */
export async function json(server: Server, path: string, body?: object) {
  const { status, text } = await call(server, path, { body });
  if (status !== 200) throw new Error(`${path} answered ${status}: ${text}`);
  return JSON.parse(text);
}

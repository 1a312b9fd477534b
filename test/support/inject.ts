/** A client of the injection API. */
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { SENDER } from './mail.js';
import type { Server } from './server.js';

export interface Posting {
  headers?: Record<string, string>;
  /** The client's own loopback address. */
  from?: string;
}

/** A valid request for these recipients, with `fields` laid over it. */
export function injection(recipients: Array<string | object>, fields: object = {}): object {
  return {
    envelope_sender: SENDER,
    recipients: recipients.map((recipient) => (typeof recipient === 'string' ? { email: recipient } : recipient)),
    content: { from: { email: SENDER }, subject: 'Test', text_body: 'Hello {{ email }}' },
    ...fields,
  };
}

/** A Buffer is sent as it is. The reply's body is parsed if the status is 200. */
export async function inject(server: Server, body: object, { headers, from }: Posting = {}) {
  const sent = request(`http://${server.endpoint.replace('http://', '')}/api/inject/v1`, {
    method: 'POST',
    agent: false,
    localAddress: from,
    headers: { 'content-type': 'application/json', connection: 'keep-alive', ...headers },
  }).end(Buffer.isBuffer(body) ? body : JSON.stringify(body));
  const [response] = await once(sent, 'response');
  const reply = await text(response);
  sent.destroy();
  return { status: response.statusCode, body: response.statusCode === 200 ? JSON.parse(reply) : reply };
}

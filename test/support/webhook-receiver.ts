/** The far end of a webhook. */
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { listen } from './listen.js';
import type { LogRecord } from './records.js';
import { waitFor } from './wait.js';

export interface Posted {
  path: string;
  headers: IncomingHttpHeaders;
  body: string;
}

export class WebhookReceiver {
  /** The requests that were answered with 200. */
  readonly accepted: Posted[] = [];
  port = 0;
  /** Gives the status. Without one, the request is left to this function. */
  answer: (posted: Posted, response: ServerResponse) => number | undefined = () => 200;

  static async start(address = '127.0.0.1', port = 0): Promise<WebhookReceiver> {
    const receiver = new WebhookReceiver();
    const server = createServer(async (request, response) => {
      const body = await text(request).catch(() => undefined);
      if (body === undefined) return;
      const posted = { path: request.url ?? '', headers: request.headers, body };
      const status = receiver.answer(posted, response);
      if (status === 200) receiver.accepted.push(posted);
      if (status !== undefined) response.writeHead(status).end();
    });
    receiver.port = await listen(server, address, port);
    return receiver;
  }

  url(path: string): string {
    return `http://127.0.0.1:${this.port}${path}`;
  }

  records(path: string): LogRecord[] {
    return this.accepted.filter((posted) => posted.path === path).flatMap(({ body }) => JSON.parse(body));
  }

  /** Waits for a request to this path that has all these words in its body. */
  request(path: string, ...words: string[]): Promise<Posted> {
    return waitFor(`${words} at ${path}`, () =>
      this.accepted.find((posted) => posted.path === path && words.every((word) => posted.body.includes(word))),
    );
  }
}

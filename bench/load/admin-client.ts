import { once } from 'node:events';
import { Agent, request as httpRequest, type IncomingMessage } from 'node:http';
import { json, text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import type { Defer } from '../../src/main/demo/sandbox/cleanup.js';
import { LOOPBACK } from '../../src/main/demo/sandbox/loopback.js';

const TIMEOUT_MS = 30_000;

/** Calls a server's admin API. Any status but 200 is an error. */
export class AdminClient {
  readonly #agent = new Agent({ keepAlive: true });
  readonly #port: number;

  constructor(port: number, defer: Defer) {
    this.#port = port;
    defer(() => this.#agent.destroy());
  }

  async json<T>(path: string, body?: object): Promise<T> {
    return (await json(await this.#call(path, body))) as T;
  }

  /** Returns the time until the answer's last byte. The answer is not parsed, which would slow the load source. */
  async time(path: string): Promise<number> {
    const startedAtMs = performance.now();
    await finished((await this.#call(path)).resume());
    return performance.now() - startedAtMs;
  }

  async post(path: string, body: object, method = 'POST'): Promise<void> {
    await finished((await this.#call(path, body, method)).resume());
  }

  async #call(path: string, body?: object, method = 'POST'): Promise<IncomingMessage> {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const payload = body && JSON.stringify(body);
    const headers = { 'content-type': 'application/json', 'content-length': Buffer.byteLength(payload ?? '') };
    const posting = body && { method, headers };
    const request = httpRequest({ agent: this.#agent, host: LOOPBACK, port: this.#port, path, signal, ...posting });
    request.end(payload);
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    if (response.statusCode === 200) return response;
    throw new Error(`${path} answered ${response.statusCode}: ${await text(response)}`);
  }
}

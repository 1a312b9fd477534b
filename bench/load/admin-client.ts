import { once } from 'node:events';
import { Agent, get, type IncomingMessage } from 'node:http';
import { json, text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import type { Defer } from '../../src/main/demo/sandbox/cleanup.js';
import { LOOPBACK } from '../../src/main/demo/sandbox/loopback.js';

const TIMEOUT_MS = 30_000;

/** Reads a server's admin API. Any status but 200 is an error. */
export class AdminClient {
  readonly #agent = new Agent({ keepAlive: true });
  readonly #port: number;

  constructor(port: number, defer: Defer) {
    this.#port = port;
    defer(() => this.#agent.destroy());
  }

  async json<T>(path: string): Promise<T> {
    return (await json(await this.#get(path))) as T;
  }

  /** Returns the time until the answer's last byte. The answer is not parsed, which would slow the load source. */
  async time(path: string): Promise<number> {
    const startedAtMs = performance.now();
    await finished((await this.#get(path)).resume());
    return performance.now() - startedAtMs;
  }

  async #get(path: string): Promise<IncomingMessage> {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const request = get({ agent: this.#agent, host: LOOPBACK, port: this.#port, path, signal });
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    if (response.statusCode === 200) return response;
    throw new Error(`${path} answered ${response.statusCode}: ${await text(response)}`);
  }
}

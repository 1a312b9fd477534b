/** A real redis-server on a free loopback port. It saves nothing, so it always starts empty. */
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { temporaryFolder } from '../support/lifetime.js';
import { listen } from '../support/listen.js';
import { Process, run } from '../support/process.js';
import { waitFor } from '../support/wait.js';

export async function freePort(): Promise<number> {
  const server = createServer();
  const port = await listen(server);
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export interface RedisOptions {
  /** More lines of redis.conf. */
  config?: (port: number) => string[];
  isSentinel?: boolean;
}

export class RedisServer {
  readonly #folder = temporaryFolder();
  #process!: Process;

  private constructor(
    readonly port: number,
    private readonly options: RedisOptions,
  ) {}

  static async start(options: RedisOptions = {}): Promise<RedisServer> {
    return new RedisServer(await freePort(), options).start();
  }

  get url(): string {
    return `redis://127.0.0.1:${this.port}`;
  }

  /** Starts it, or starts it again on the same port. */
  async start(): Promise<this> {
    const { config, isSentinel } = this.options;
    const file = join(this.#folder, 'redis.conf');
    const usual = ['bind 127.0.0.1', `port ${this.port}`, `dir ${this.#folder}`, ...(isSentinel ? [] : ['save ""'])];
    writeFileSync(file, [...usual, ...(config?.(this.port) ?? [])].join('\n'));
    const running = new Process(['redis-server', file, ...(isSentinel ? ['--sentinel'] : [])]);
    this.#process = running;
    await waitFor('Redis to start', () => {
      if (running.status !== undefined)
        throw new Error(`redis-server ended (${running.status}): ${running.stdout}${running.stderr}`);
      return /Ready to accept connections|Sentinel ID is/.test(running.stdout);
    });
    return this;
  }

  async stop(): Promise<void> {
    await this.#process.end('SIGKILL');
  }

  async restart(): Promise<void> {
    await this.stop();
    await this.start();
  }

  /** Its connections stay open, and nothing answers. */
  freeze(): void {
    this.#process.signal('SIGSTOP');
  }

  thaw(): void {
    this.#process.signal('SIGCONT');
  }

  /** Runs redis-cli and returns what it printed. */
  async command(...words: string[]): Promise<string> {
    return (await run('redis-cli', '-h', '127.0.0.1', '-p', String(this.port), ...words)).stdout.trim();
  }
}

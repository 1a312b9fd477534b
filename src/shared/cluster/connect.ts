/** A thread's connection to the cluster's Redis. It loads ioredis, so import it only once `[cluster] redis` is set. */
import { createHash } from 'node:crypto';
import type { Cluster, Redis } from 'ioredis';
import { describeError } from '../errors.js';
import type { Keys } from '../keys/key-reader.js';
import { systemClock, type Timer } from '../time/clock.js';
import { finishesWithin } from '../time/deadline.js';
import { formatDuration } from '../time/duration.js';
import { type ClientConfig, createClient } from './client.js';

const RECONNECT_MS = 250;
// A Sentinel or a cluster's node that hangs uses up a time-out before the next is tried.
const STEPS_TO_CONNECT = 3;

export class Script {
  readonly digest: string;

  constructor(readonly lua: string) {
    this.digest = createHash('sha1').update(lua).digest('hex');
  }
}

/** Connects at once, and again for as long as it takes. Nothing is queued or repeated: a command runs now or fails. */
export class RedisLink {
  /** Called each time that commands can be run again. */
  onReady: () => void = () => {};
  /** Resolves once the first attempt to connect has succeeded or failed. */
  readonly firstAttempt: Promise<void>;
  readonly #config: ClientConfig;
  readonly #keys: Keys;
  #client: Redis | Cluster | undefined;
  #problem = 'not connected yet';
  #retry: Timer | undefined;
  #isClosed = false;

  constructor(config: ClientConfig, keys: Keys) {
    this.#config = config;
    this.#keys = keys;
    this.firstAttempt = new Promise((resolve) => void this.#connect(resolve).then(resolve));
  }

  get isReady(): boolean {
    return this.#client?.status === 'ready';
  }

  /** The keys of one script must share a `{tag}`, so that Redis Cluster keeps them together. */
  key(name: string): string {
    return `${this.#config.cluster.prefix}:${name}`;
  }

  /** Rejects within the time-out, with an error that is safe to log. A script that timed out may still have run. */
  async run(script: Script, keys: string[], args: (string | number)[] = []): Promise<unknown> {
    const client = this.#client;
    if (client?.status !== 'ready') throw new Error(this.#problem);
    const words = [...keys, ...args.map(String)];
    const reply = client.evalsha(script.digest, keys.length, words).catch((error: unknown) => {
      if (!describeError(error).startsWith('NOSCRIPT')) throw error;
      return client.eval(script.lua, keys.length, words);
    });
    try {
      return await this.#within(this.#config.cluster.timeout, reply);
    } catch (error) {
      // ioredis hangs the command's arguments on its errors.
      throw new Error(describeError(error));
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#problem = 'the connection is closed';
    this.#retry?.cancel();
    this.#client?.disconnect();
    this.#client = undefined;
  }

  async #within<T>(limitMs: number, work: Promise<T>): Promise<T> {
    if (await finishesWithin(systemClock, limitMs, work)) return work;
    throw new Error(`no answer within ${formatDuration(limitMs)}`);
  }

  // Each attempt has a new client, so that it reads the key sources again and inherits no half-open state.
  async #connect(onConnected?: () => void): Promise<void> {
    const { timeout, redis = [] } = this.#config.cluster;
    let cause: string | undefined;
    try {
      const client = await createClient(this.#config, this.#keys);
      if (this.#isClosed) return;
      this.#client = client;
      const note = (error: unknown): void => {
        cause ??= describeError(error) || undefined;
      };
      client.on('error', note).on('node error', note);
      const ended = new Promise((resolve) => client.once('end', resolve));
      await this.#within(timeout * (STEPS_TO_CONNECT + redis.length), client.connect());
      // ioredis carries on in database 0 if the one that was asked for does not exist.
      if (cause?.includes('DB index')) throw new Error(cause);
      cause = undefined;
      onConnected?.();
      this.onReady();
      await ended;
    } catch (error) {
      cause ??= describeError(error);
    }
    if (this.#isClosed) return;
    this.#problem = cause ?? 'the connection was lost';
    // Even a client that has ended still listens to its Sentinels.
    this.#client?.disconnect();
    this.#client = undefined;
    this.#retry = systemClock.after(RECONNECT_MS * (1 + Math.random()), () => void this.#connect());
  }
}

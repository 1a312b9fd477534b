import { dirname } from 'node:path';
import { type Expiring, ExpiringCache } from '../collections/expiring-cache.js';
import type { Config } from '../config/load.js';
import type { QueueConfig } from '../config/queue-config.js';
import type { Maybe } from '../maybe.js';
import { parseQueueName } from '../message/queue-name.js';
import type { Events } from '../policy/events.js';
import type { Clock } from '../time/clock.js';
import { queueConfigFor } from './rules.js';

const CACHED_CONFIGS = 100_000;
const FAILURE_TTL_MS = 60_000;

/** Each queue's config: the policy's answer if it has one, and otherwise the files'. Expiry is on the monotonic clock. */
export class QueueConfigs {
  readonly #config: Config;
  readonly #events: Events;
  readonly #clock: Clock;
  readonly #answers: ExpiringCache<QueueConfig | Error>;

  constructor(config: Config, events: Events, clock: Clock) {
    this.#config = config;
    this.#events = events;
    this.#clock = clock;
    this.#answers = new ExpiringCache(CACHED_CONFIGS, () => clock.monotonic());
  }

  /** The files were checked when they were loaded, so only a policy can fail. */
  get canFail(): boolean {
    return this.#events.has('get_queue_config');
  }

  get(queue: string): Maybe<Expiring<QueueConfig | Error>> {
    if (this.canFail) return this.#answers.get(queue, () => this.#ask(queue));
    return { value: queueConfigFor(this.#config.queueRules, parseQueueName(queue)), expiresAtMs: Infinity };
  }

  forget(queue: string): void {
    this.#answers.delete(queue);
  }

  async #ask(queue: string): Promise<Expiring<QueueConfig | Error>> {
    // A shard without a policy never loads the schemas.
    const { makeQueueConfig } = await import('../config/queue-config.js');
    const name = parseQueueName(queue);
    const folder = dirname(this.#config.policySource?.file ?? '.');
    const answer = await this.#events.emit(
      'get_queue_config',
      [name.domain, name.tenant, name.campaign, name.routingDomain],
      (returned) => (returned === undefined || returned === null ? undefined : makeQueueConfig(returned, folder)),
    );
    const nowMs = this.#clock.monotonic();
    if (answer.kind !== 'value') return { value: new Error(answer.text), expiresAtMs: nowMs + FAILURE_TTL_MS };
    // A policy that left the answer to the files may have one of its own later.
    const value = answer.value ?? queueConfigFor(this.#config.queueRules, name);
    const lastsUntilReload = answer.value?.refresh_strategy === 'Epoch';
    return { value, expiresAtMs: lastsUntilReload ? Infinity : nowMs + value.refresh_interval };
  }
}

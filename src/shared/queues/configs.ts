import type { Expiring } from '../collections/expiring-cache.js';
import type { Config } from '../config/load.js';
import type { QueueConfig } from '../config/queue-config.js';
import type { EgressConfigs } from '../egress/configs.js';
import { andThen, type Maybe } from '../maybe.js';
import { parseQueueName } from '../message/queue-name.js';
import { Answers, refreshTtl } from '../policy/answers.js';
import type { Events } from '../policy/events.js';
import type { Clock } from '../time/clock.js';
import { queueConfigFor } from './rules.js';

/** Each queue's config: the policy's answer if it has one, and otherwise the files'. */
export class QueueConfigs {
  readonly #config: Config;
  readonly #egress: EgressConfigs;
  readonly #answers: Answers<QueueConfig>;
  readonly #fromPolicy = new WeakSet<QueueConfig>();

  constructor(config: Config, events: Events, egress: EgressConfigs, clock: Clock) {
    this.#config = config;
    this.#egress = egress;
    this.#answers = new Answers<QueueConfig>(
      { name: 'get_queue_config', make: (makers, keys) => this.#adopt(makers.queue(keys)), ttlMs: refreshTtl },
      events,
      clock,
    );
  }

  /** The files were checked when they were loaded, so only a policy can fail. */
  get canFail(): boolean {
    return this.#answers.hasHandler || this.#egress.asksForPools;
  }

  get(queue: string): Maybe<Expiring<QueueConfig | Error>> {
    const name = parseQueueName(queue);
    const answer = this.#answers.get(queue, () => [name.domain, name.tenant, name.campaign, name.routingDomain]);
    return andThen(answer, ({ value, expiresAtMs }) => ({
      value: value ?? queueConfigFor(this.#config.queueRules, name),
      expiresAtMs,
    }));
  }

  /** Why the queue cannot take new mail, if its config or its pool cannot be resolved. */
  fault(queue: string): Maybe<Error | undefined> {
    return andThen(this.get(queue), ({ value: config }) => {
      if (config instanceof Error) return config;
      return andThen(this.#egress.pool(config.egress_pool), ({ value }) =>
        value instanceof Error ? value : undefined,
      );
    });
  }

  isFromPolicy(config: QueueConfig | undefined): boolean {
    return config !== undefined && this.#fromPolicy.has(config);
  }

  forget(queue: string): void {
    this.#answers.forget(queue);
  }

  #adopt(config: QueueConfig): QueueConfig {
    this.#fromPolicy.add(config);
    return config;
  }
}

import type { QueueName } from '../message/queue-name.js';
import type { QueueConfig } from './queue-config.js';

/** What the queues files say, merged. */
export interface QueueRules {
  base: QueueConfig;
  domains: Map<string, Partial<QueueConfig>>;
}

export function queueConfigFor(rules: QueueRules, { domain }: QueueName): QueueConfig {
  const keys = rules.domains.get(domain);
  return keys === undefined ? rules.base : { ...rules.base, ...keys };
}

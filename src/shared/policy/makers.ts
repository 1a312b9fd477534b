/** Checks the configs that a policy makes, with the schemas that check the files. */
import type { z } from 'zod';
import { type ListenerDomain, listenerDomainKeys } from '../config/listener-domains.js';
import { locatePathFiles, type PathConfig, pathConfigSchema } from '../config/path-config.js';
import { locateQueueFiles, type QueueConfig, queueConfigSchema } from '../config/queue-config.js';
import { locateSourceFiles, type SourceConfig, sourceConfigSchema } from '../config/source-config.js';
import { table, validate } from '../config/table.js';
import { duration, integer, list, text } from '../config/values.js';

const poolSchema = table({
  name: text.optional(),
  entries: list(table({ name: text, weight: integer(0).prefault(1) })),
  ttl: duration.prefault('60s'),
});

const listenerDomainSchema = table(listenerDomainKeys);

export type ListenerDomainInput = z.input<typeof listenerDomainSchema>;
export type EgressPool = z.output<typeof poolSchema>;
export type EgressPoolInput = z.input<typeof poolSchema>;
export type EgressPathInput = z.input<typeof pathConfigSchema>;
export type EgressSourceInput = z.input<typeof sourceConfigSchema> & { name?: string };

export interface ConfigMakers {
  /** Each checks the keys and fills in the defaults. What it has made once, it passes as it is. */
  queue(keys: unknown): QueueConfig;
  path(keys: unknown): PathConfig;
  source(keys: unknown): SourceConfig;
  pool(keys: unknown): EgressPool;
  listenerDomain(keys: unknown): ListenerDomain;
  /** Each marks a config that the files gave as already checked. */
  adoptPath(config: PathConfig): PathConfig;
  adoptListenerDomain(config: ListenerDomain): ListenerDomain;
}

function once<T extends object>(made: WeakSet<object>, make: (keys: unknown) => T): (keys: unknown) => T {
  return (keys) => {
    if (made.has(keys as object)) return keys as T;
    const config = Object.freeze(make(keys));
    made.add(config);
    return config;
  };
}

function adopt<T extends object>(made: WeakSet<object>, config: T): T {
  made.add(Object.freeze(config));
  return config;
}

function withoutName(keys: unknown): unknown {
  if (typeof keys !== 'object' || keys === null) return keys;
  return Object.fromEntries(Object.entries(keys).filter(([key]) => key !== 'name'));
}

/** `folder` is the policy's, against which relative paths are resolved. */
export function createMakers(folder: string): ConfigMakers {
  const paths = new WeakSet<object>();
  const domains = new WeakSet<object>();
  return {
    queue: once(new WeakSet(), (keys) => locateQueueFiles(validate(queueConfigSchema, keys, 'queue config'), folder)),
    path: once(paths, (keys) => locatePathFiles(validate(pathConfigSchema, keys, 'egress path'), folder)),
    source: once(new WeakSet(), (keys) =>
      locateSourceFiles(validate(sourceConfigSchema, withoutName(keys), 'egress source'), folder),
    ),
    pool: once(new WeakSet(), (keys) => validate(poolSchema, keys, 'egress pool')),
    listenerDomain: once(domains, (keys) => validate(listenerDomainSchema, keys, 'listener domain')),
    adoptPath: (config) => adopt(paths, config),
    adoptListenerDomain: (config) => adopt(domains, config),
  };
}

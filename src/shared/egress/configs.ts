import type { Expiring } from '../collections/expiring-cache.js';
import type { Config } from '../config/load.js';
import type { PathConfig } from '../config/path-config.js';
import type { SourceConfig } from '../config/source-config.js';
import type { PoolEntry } from '../config/sources-file.js';
import { OperatorError } from '../errors.js';
import { andThen, type Maybe } from '../maybe.js';
import { Answers, refreshTtl } from '../policy/answers.js';
import type { Events } from '../policy/events.js';
import type { EgressPool } from '../policy/makers.js';
import { allScopes } from '../queues/rules.js';
import type { Clock } from '../time/clock.js';

/** Pools, sources and paths: the policy's answer if it has one, and otherwise the files'. */
export class EgressConfigs {
  readonly #config: Config;
  readonly #pools: Answers<EgressPool>;
  readonly #sources: Answers<SourceConfig>;
  readonly #paths: Answers<PathConfig>;

  constructor(config: Config, events: Events, clock: Clock) {
    const ttlMs = ({ ttl }: { ttl: number }): number => Math.max(ttl, 1);
    this.#config = config;
    this.#pools = new Answers<EgressPool>(
      { name: 'get_egress_pool', make: (makers, keys) => makers.pool(keys), ttlMs },
      events,
      clock,
    );
    this.#sources = new Answers<SourceConfig>(
      { name: 'get_egress_source', make: (makers, keys) => makers.source(keys), ttlMs },
      events,
      clock,
    );
    this.#paths = new Answers<PathConfig>(
      { name: 'get_egress_path_config', make: (makers, keys) => makers.path(keys), ttlMs: refreshTtl },
      events,
      clock,
    );
  }

  get asksForPools(): boolean {
    return this.#pools.hasHandler;
  }

  /** Throws if a queues file names a pool that nothing can define. */
  checkPools(): void {
    const { queueRules, sourceRules, queues } = this.#config;
    for (const { label, keys } of this.asksForPools ? [] : allScopes(queueRules)) {
      if (keys.egress_pool === undefined || sourceRules.pools.has(keys.egress_pool)) continue;
      throw new OperatorError(
        `${queues.join(', ')}: ${label}.egress_pool: no sources file defines the pool "${keys.egress_pool}"`,
      );
    }
  }

  pool(name: string): Maybe<Expiring<PoolEntry[] | Error>> {
    return andThen(
      this.#pools.get(name, () => [name]),
      ({ value, expiresAtMs }) => {
        const entries = value instanceof Error ? value : (value?.entries ?? this.#config.sourceRules.pools.get(name));
        return { value: entries ?? new Error(`there is no egress pool "${name}"`), expiresAtMs };
      },
    );
  }

  source(name: string): Maybe<Expiring<SourceConfig | Error>> {
    return andThen(
      this.#sources.get(name, () => [name]),
      ({ value, expiresAtMs }) => ({
        value: value ?? this.#config.sourceRules.sources.get(name) ?? new Error(`there is no egress source "${name}"`),
        expiresAtMs,
      }),
    );
  }

  /** Undefined leaves the answer to the shaping files. */
  path(routingDomain: string, source: string, site: string): Maybe<Expiring<PathConfig | undefined | Error>> {
    return this.#paths.get(`${routingDomain}\n${source}\n${site}`, () => [routingDomain, source, site]);
  }
}

import type { Expiring } from '../../shared/collections/expiring-cache.js';
import type { Config } from '../../shared/config/load.js';
import type { QueueConfig } from '../../shared/config/queue-config.js';
import { type Destination, listDestination } from '../../shared/dns/destination.js';
import { Resolver } from '../../shared/dns/resolver.js';
import type { QueueName } from '../../shared/message/queue-name.js';
import { type Place, renderPlace } from '../../shared/records/record.js';
import { ReadyBudget } from '../ready/lanes.js';
import { ReadyQueue } from '../ready/ready-queue.js';
import type { Fates } from '../scheduled/fates.js';
import type { Route } from '../scheduled/promoter.js';
import { SmtpProtocol } from '../smtp/smtp-protocol.js';
import type { Ports } from './ports.js';

// The source that lets the system pick the address, and the pool that holds it.
const UNSPECIFIED = 'unspecified';

/** A shard's ready queues, and the routes that lead to them. */
export class Egress {
  readonly #config: Config;
  readonly #ports: Ports;
  readonly #fates: Fates;
  readonly #resolver: Resolver;
  readonly #budget = new ReadyBudget();
  readonly #queues = new Map<string, ReadyQueue>();
  #isStopped = false;

  constructor(config: Config, ports: Ports, fates: Fates) {
    this.#config = config;
    this.#ports = ports;
    this.#fates = fates;
    this.#resolver = new Resolver(ports.network, ports.clock, config.dns.failure_ttl);
  }

  async findRoute(name: QueueName, queueConfig: QueueConfig): Promise<Expiring<Route | Error>> {
    const listed = queueConfig.protocol.smtp.mx_list;
    const { value: destination, expiresAtMs } =
      listed.length > 0
        ? { value: listDestination(listed), expiresAtMs: Infinity }
        : await this.#resolver.destination(name.routingDomain ?? name.domain);
    // A route found after the stop would open connections that nobody waits for.
    if (this.#isStopped) return new Promise(() => {});
    if (destination instanceof Error) return { value: destination, expiresAtMs };
    return { value: () => this.#readyQueue(destination, queueConfig.provider_name), expiresAtMs };
  }

  async stop(longestMs: number): Promise<void> {
    this.#isStopped = true;
    await Promise.all([...this.#queues.values()].map((queue) => queue.stop(longestMs)));
  }

  // Different hosts can give the same site name. They then share its limits, but never a connection.
  #readyQueue(destination: Destination, provider: string | undefined): ReadyQueue {
    const hosts = destination.hosts.map(({ name, address, port }) => [name, address, port]);
    const key = JSON.stringify([destination.site, hosts, provider]);
    const existing = this.#queues.get(key);
    if (existing !== undefined) return existing;

    const { pathConfig: config, hostname, max_outbound_connections: nodeLimit } = this.#config;
    const ports = this.#ports;
    const name = `${UNSPECIFIED}->${destination.site}@smtp_client`;
    const place: Place = { site: name, pool: UNSPECIFIED, source: UNSPECIFIED, protocol: 'ESMTP', provider };
    const ehloDomain = config.ehlo_domain ?? hostname;
    const queue = new ReadyQueue({
      name,
      config,
      protocol: new SmtpProtocol({ ports, resolver: this.#resolver, destination, config, ehloDomain, place }),
      place: renderPlace(place),
      sharedLimits: [['max_outbound_connections', nodeLimit]],
      ports,
      fates: this.#fates,
      budget: this.#budget,
      onUnused: (): void => void this.#queues.delete(key),
    });
    this.#queues.set(key, queue);
    return queue;
  }
}

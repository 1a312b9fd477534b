import type { PathConfig } from '../../shared/config/path-config.js';
import type { CustomRoute, MaildirRoute, SmtpRoute } from '../../shared/config/protocol-config.js';
import type { QueueConfig } from '../../shared/config/queue-config.js';
import type { SourceConfig } from '../../shared/config/source-config.js';
import { listDestination } from '../../shared/dns/destination.js';
import { Resolver } from '../../shared/dns/resolver.js';
import { NULL_QUEUE, parseQueueName, type QueueName } from '../../shared/message/queue-name.js';
import { type Place, renderPlace } from '../../shared/records/record.js';
import { CustomProtocol } from '../custom/custom-protocol.js';
import { MaildirProtocol } from '../maildir/maildir-protocol.js';
import type { ReadyQueues } from '../ready/ready-queues.js';
import type { Route } from '../scheduled/router.js';
import { SmtpProtocol } from '../smtp/smtp-protocol.js';
import type { Ports } from './ports.js';

// The source that lets the system pick the address, and the pool that holds it.
const UNSPECIFIED = 'unspecified';
// Each write takes one of the four threads that the whole process has for files.
const MAILDIR_WRITERS = 2;

type Way = Omit<Route, 'config'>;

function deadEnd(error: Error, expiresAtMs: number): Way {
  return {
    open: (): never => {
      throw error;
    },
    expiresAtMs,
  };
}

/** Works out which ready queue a scheduled queue feeds. */
export class Egress {
  readonly #ports: Ports;
  readonly #queues: ReadyQueues;
  readonly #resolver: Resolver;

  constructor(ports: Ports, queues: ReadyQueues) {
    this.#ports = ports;
    this.#queues = queues;
    this.#resolver = new Resolver(ports.network, ports.clock, ports.live.config.dns.failure_ttl);
  }

  async findRoute(queue: string): Promise<Route> {
    const { live } = this.#ports;
    if (queue === NULL_QUEUE) return { config: live.config.queueRules.base, open: undefined, expiresAtMs: Infinity };
    const { value: config, expiresAtMs } = await live.queueConfigs.get(queue);
    if (config instanceof Error) {
      this.#ports.diagnostics.warn({ queue }, `cannot get the config of a queue: ${config.message}`);
      return { config: undefined, ...deadEnd(config, expiresAtMs) };
    }
    const way = await this.#findWay(parseQueueName(queue), config);
    return { config, open: way.open, expiresAtMs: Math.min(expiresAtMs, way.expiresAtMs) };
  }

  #findWay(name: QueueName, config: QueueConfig): Way | Promise<Way> {
    const { protocol } = config;
    if (protocol.kind === 'maildir') return this.#toMaildir(protocol, config);
    return protocol.kind === 'custom' ? this.#toCustom(protocol, name, config) : this.#toSmtp(protocol, name, config);
  }

  async #toSmtp({ mx_list: listed }: SmtpRoute, name: QueueName, queueConfig: QueueConfig): Promise<Way> {
    const ports = this.#ports;
    const { value: destination, expiresAtMs } =
      listed.length > 0
        ? { value: listDestination(listed, false), expiresAtMs: Infinity }
        : await this.#resolver.destination(name.routingDomain ?? name.domain);
    if (destination instanceof Error) return deadEnd(destination, expiresAtMs);
    const { pathConfig: config, hostname, max_outbound_connections: nodeLimit } = ports.live.config;
    const site = `${UNSPECIFIED}->${destination.site}@smtp_client`;
    const place: Place = {
      site,
      pool: UNSPECIFIED,
      source: UNSPECIFIED,
      protocol: 'ESMTP',
      provider: queueConfig.provider_name,
    };
    const ehloDomain = config.ehlo_domain ?? hostname;
    const open: Way['open'] = () =>
      this.#queues.open({
        name: site,
        config,
        place,
        sharedLimits: [['max_outbound_connections', nodeLimit]],
        identity: [destination, ehloDomain],
        createProtocol: () =>
          new SmtpProtocol({
            stsPolicy: undefined,
            source: ports.live.config.sourceRules.sources.get(UNSPECIFIED) as SourceConfig,
            onSourceFault: () => {},
            ports,
            resolver: this.#resolver,
            destination,
            config,
            ehloDomain,
            place,
          }),
      });
    return { open, expiresAtMs };
  }

  #toCustom(route: CustomRoute, queueName: QueueName, { provider_name: provider }: QueueConfig): Way {
    const { live, store } = this.#ports;
    const site = `${UNSPECIFIED}->${queueName.routingDomain ?? queueName.domain}@lua:${route.constructor}`;
    const place: Place = { site, pool: UNSPECIFIED, source: UNSPECIFIED, protocol: 'Lua', provider };
    const open: Way['open'] = () =>
      this.#queues.open({
        name: site,
        config: live.config.pathConfig,
        place,
        sharedLimits: [],
        identity: [route, live.epoch],
        createProtocol: () => new CustomProtocol({ route, queueName, events: live.events, store, place }),
      });
    return { open, expiresAtMs: Infinity };
  }

  // No shaping applies to files. The ready queue only bounds how many are written at once.
  #toMaildir(route: MaildirRoute, { provider_name: provider }: QueueConfig): Way {
    const place: Place = { protocol: 'Maildir', provider };
    const config: PathConfig = {
      ...this.#ports.live.config.basePath,
      connection_limit: { count: MAILDIR_WRITERS, isLocal: true },
    };
    const open: Way['open'] = () =>
      this.#queues.open({
        name: `maildir:${route.path}`,
        config,
        place,
        sharedLimits: [],
        identity: route,
        createProtocol: () => new MaildirProtocol(route, this.#ports, renderPlace(place)),
      });
    return { open, expiresAtMs: Infinity };
  }
}

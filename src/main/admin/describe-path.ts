/** What would govern mail to a domain from one source, and where each setting comes from. */
import { readySuspensionFor, wholeSource } from '../../shared/controls/lookup.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import { findPath, findSite } from '../../shared/egress/paths.js';
import { parseQueueName } from '../../shared/message/queue-name.js';
import type { Live } from '../../shared/policy/live.js';
import { describeOrigin } from '../../shared/shaping/layer.js';
import { writtenKeys } from './written.js';

export interface PathDescription {
  domain: string;
  source: string;
  mx: { site_name: string; hosts: { name: string; preference: number; addresses: string[] }[] };
  /** Of the ready queue. */
  queue_name: string;
  queue_config: Record<string, unknown>;
  path_config: Record<string, unknown>;
  /** The keys of `path_config` that limit connections or rates. */
  constraints: Record<string, unknown>;
  /** By key, and for a map's members by `<key>.<name>`. */
  origins: Record<string, string>;
  suspended: string | null;
}

const CONSTRAINT_KEY = /_limits?$|_rates?$|_throttles$|^max_ready$|^max_deliveries/;

function orThrow<T>({ value }: { value: T | Error }): T {
  if (value instanceof Error) throw value;
  return value;
}

/** `queue` is a domain or a whole queue name. Without a source, the first of the queue's pool is taken. */
export async function describePath(
  queue: string,
  sourceName: string | undefined,
  live: Live,
  resolver: Resolver,
): Promise<PathDescription> {
  const { domain, routingDomain } = parseQueueName(queue);
  const queueConfig = orThrow(await live.queueConfigs.get(queue));
  const source =
    sourceName ??
    orThrow(await live.egressConfigs.pool(queueConfig.egress_pool)).find(({ weight }) => weight > 0)?.name;
  if (source === undefined) throw new Error(`the pool "${queueConfig.egress_pool}" has no sources`);
  const site = orThrow(await findSite(routingDomain ?? domain, queueConfig.protocol, live, resolver));
  const path = orThrow(await findPath(site, source, live, Date.now()));
  const hosts = (site.destination?.hosts ?? []).map(async ({ name, preference, address }) => ({
    name,
    preference,
    addresses:
      address === undefined ? (await resolver.addresses(name, path.config.ip_lookup_strategy)).addresses : [address],
  }));
  const pathConfig = writtenKeys(path.config);
  const suspension = [path.name, wholeSource(source)]
    .map((name) => readySuspensionFor(live.controls, name, Date.now()))
    .find(Boolean);
  return {
    domain: queue,
    source,
    mx: { site_name: site.name, hosts: await Promise.all(hosts) },
    queue_name: path.name,
    queue_config: writtenKeys(queueConfig),
    path_config: pathConfig,
    constraints: Object.fromEntries(Object.entries(pathConfig).filter(([key]) => CONSTRAINT_KEY.test(key))),
    origins: Object.fromEntries(Object.entries(path.origins).map(([key, origin]) => [key, describeOrigin(origin)])),
    suspended:
      suspension === undefined ? null : `${suspension.reason}, until ${new Date(suspension.expiresAtMs).toISOString()}`,
  };
}

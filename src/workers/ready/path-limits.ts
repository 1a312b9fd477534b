/** The limits that a path's config asks for, under the names by which all shards know them. */
import type { PathConfig } from '../../shared/config/path-config.js';
import { connectionLimitName, LATEST_USE_MS, type Throttle } from '../../shared/limits/limiter.js';
import type { Rate } from '../../shared/limits/rate.js';
import type { Ports } from '../shard/ports.js';
import { Pacer } from './pacer.js';

const NODE_LIMIT = 'max_outbound_connections';

export interface ConnectionLimit {
  name: string;
  /** The setting that it comes from. */
  key: string;
  count: number;
  isLocal: boolean;
}

/** In the order in which they are taken: the path's own, the named ones from the smallest, and the node's. */
export function connectionLimits(name: string, config: PathConfig, nodeLimit: number | undefined): ConnectionLimit[] {
  const limits = Object.entries(config.additional_connection_limits)
    .sort(([a, first], [b, second]) => first.count - second.count || a.localeCompare(b))
    .map(([shared, { count, isLocal }]) => ({
      name: connectionLimitName(name, shared),
      key: `additional_connection_limits.${shared}`,
      count,
      isLocal,
    }));
  limits.unshift({ name: connectionLimitName(name), key: 'connection_limit', ...config.connection_limit });
  if (nodeLimit !== undefined) limits.push({ name: NODE_LIMIT, key: NODE_LIMIT, count: nodeLimit, isLocal: true });
  return limits;
}

function pacerOf(
  rates: [name: string, rate: Rate | undefined][],
  { limiter, clock }: Ports,
  onKnown: () => void,
): Pacer | undefined {
  const open = (prefix: string, isMeter = false): Throttle[] =>
    rates.flatMap(([name, rate]) =>
      rate === undefined ? [] : limiter.throttle(prefix + name, isMeter ? { ...rate, isLocal: true } : rate, onKnown),
    );
  const throttles = open('');
  if (throttles.length === 0) return undefined;
  // A named rate is metered even if the path has no other, since the paths that it is shared with may.
  return new Pacer(throttles, clock, LATEST_USE_MS, rates.length > 1 ? open('meter ', true) : undefined);
}

export function messagePacer(name: string, config: PathConfig, ports: Ports, onKnown: () => void): Pacer | undefined {
  const named = Object.entries(config.additional_message_rate_throttles).map(([shared, rate]): [string, Rate] => [
    `message rate ${shared}`,
    rate,
  ]);
  return pacerOf([[`max_message_rate ${name}`, config.max_message_rate], ...named], ports, onKnown);
}

/** The settings behind `messagePacer`'s throttles, in the same order. */
export function messageRateKeys(config: PathConfig): string[] {
  const named = Object.keys(config.additional_message_rate_throttles).map(
    (name) => `additional_message_rate_throttles.${name}`,
  );
  return config.max_message_rate === undefined ? named : ['max_message_rate', ...named];
}

export function dialPacer(name: string, config: PathConfig, ports: Ports, onKnown: () => void): Pacer | undefined {
  return pacerOf([[`max_connection_rate ${name}`, config.max_connection_rate]], ports, onKnown);
}

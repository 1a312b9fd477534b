/** Finds the value of the setting behind a hold, and who set it. */
import type { Config } from '../../shared/config/load.js';
import type { QueueConfig } from '../../shared/config/queue-config.js';
import { written } from '../../shared/config/written.js';
import type { Rate } from '../../shared/limits/rate.js';
import { parseQueueName } from '../../shared/message/queue-name.js';
import type { Hold } from '../../shared/message/setback.js';
import { allScopes, type Scope, scopesFor } from '../../shared/queues/rules.js';
import { describeOrigin, type OverrideOrigin } from '../../shared/shaping/layer.js';
import type { RouteFacts } from '../../shared/threads/survey.js';

const OVERALL_RATE = 'overall_max_message_rate';

export interface Setting {
  name: string;
  value: string;
  origin: string;
  /** Where an operator would change it, as the end of a sentence. */
  place: string;
  rate?: Rate | undefined;
  /** Whether it is a limit that the nodes of a cluster share. */
  isShared: boolean;
  override?: OverrideOrigin;
}

export interface Settings {
  queue: string;
  route: RouteFacts | undefined;
  config: Config;
  /** The file and line of an event's handler. */
  locationOf(event: string): string;
}

function valued(name: string, value: unknown): Pick<Setting, 'name' | 'value' | 'rate' | 'isShared'> {
  const rate = typeof value === 'object' && value !== null && 'periodMs' in value ? (value as Rate) : undefined;
  const isShared = typeof value === 'object' && value !== null && 'isLocal' in value && !value.isLocal;
  return { name, value: String(written(name, value)), rate, isShared };
}

function setIn(origin: string): Pick<Setting, 'origin' | 'place'> {
  return { origin, place: `in ${origin}` };
}

function unset(place: string): Pick<Setting, 'origin' | 'place'> {
  return { origin: 'the default', place: `in ${place}` };
}

export function handlerOf(event: string, { locationOf }: Settings): string {
  return `${event} at ${locationOf(event)}`;
}

function scopeOrigin(scope: Scope, key: string): string {
  return `${scope.files[key]} [${scope.label}]`;
}

export function queueSetting(key: keyof QueueConfig, settings: Settings): Setting | undefined {
  const { queue, route, config } = settings;
  if (route?.config?.[key] === undefined) return undefined;
  const setting = valued(key, route.config[key]);
  if (route.isFromPolicy) return { ...setting, ...setIn(handlerOf('get_queue_config', settings)) };
  const scope = scopesFor(config.queueRules, parseQueueName(queue)).findLast(({ keys }) => key in keys);
  return {
    ...setting,
    ...(scope === undefined ? unset(config.queues.at(-1) ?? 'a queues file') : setIn(scopeOrigin(scope, key))),
  };
}

function pathSetting(key: string, site: string, settings: Settings): Setting | undefined {
  const path = settings.route?.paths.find(({ name }) => name === site);
  const [, map = key, member] = /^(\w+)\.(.+)$/s.exec(key) ?? [];
  const whole = (path?.config as Record<string, unknown> | undefined)?.[map];
  const value = member === undefined ? whole : (whole as Record<string, unknown> | undefined)?.[member];
  if (value === undefined) return undefined;
  const setting = valued(key, value);
  const origin = path?.origins[key];
  if (origin === undefined) return { ...setting, ...setIn(settings.config.file ?? 'the default') };
  if (origin.kind === 'default') return { ...setting, ...unset(settings.config.shaping.at(-1) ?? 'a shaping file') };
  if (origin.kind === 'policy') return { ...setting, ...setIn(handlerOf('get_egress_path_config', settings)) };
  return { ...setting, ...setIn(describeOrigin(origin)), ...(origin.kind === 'override' && { override: origin }) };
}

/** Undefined if the hold names none, or if it is no longer set. */
export function settingBehind({ key, site }: Hold, settings: Settings): Setting | undefined {
  const { config } = settings;
  if (key === undefined) return undefined;
  if (key === 'max_outbound_connections')
    return { ...valued(key, config[key]), ...setIn(config.file ?? 'shardpost.toml') };
  if (key.startsWith(OVERALL_RATE)) {
    const scope = allScopes(config.queueRules).find(({ label }) => key === `${OVERALL_RATE} ${label}`);
    return (
      scope?.overallRate && { ...valued(OVERALL_RATE, scope.overallRate), ...setIn(scopeOrigin(scope, OVERALL_RATE)) }
    );
  }
  return site === undefined ? queueSetting(key as keyof QueueConfig, settings) : pathSetting(key, site, settings);
}

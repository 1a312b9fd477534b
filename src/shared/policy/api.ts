/** The `mta` object: a thin layer over the dispatcher. */
import { ExpiringCache } from '../collections/expiring-cache.js';
import { editDistance } from '../config/table.js';
import type { Limiter } from '../limits/limiter.js';
import type { Clock } from '../time/clock.js';
import { parseDuration } from '../time/duration.js';
import { createDkimApi } from './dkim.js';
import { type Events, type Handler, Reject } from './events.js';
import { createMakers } from './makers.js';
import { createShapingApi, type ShapingServices } from './shaping.js';
import { locate } from './stack.js';
import { PolicyThrottles } from './throttle.js';
import type { EventHandlers, MemoizeOptions, Mta } from './types.js';

const MOST_HANDLERS: Record<keyof EventHandlers, number> = {
  smtp_server_connection_accepted: Infinity,
  smtp_server_ehlo: Infinity,
  smtp_server_auth_plain: 1,
  http_server_validate_auth_basic: 1,
  http_server_validate_auth_bearer: 1,
  get_listener_domain: Infinity,
  smtp_server_mail_from: Infinity,
  smtp_server_rcpt_to: Infinity,
  smtp_server_data: Infinity,
  smtp_server_message_received: Infinity,
  http_message_generated: Infinity,
  get_queue_config: Infinity,
  get_egress_path_config: Infinity,
  get_egress_source: Infinity,
  get_egress_pool: Infinity,
  throttle_insert_ready_queue: Infinity,
  requeue_message: Infinity,
  rebind_message: 1,
  should_enqueue_log_record: Infinity,
  smtp_client_rewrite_delivery_status: Infinity,
};

export interface PolicyServices extends ShapingServices {
  clock: Clock;
  limiter: Limiter;
}

export function isEvent(name: string): boolean {
  return Object.hasOwn(MOST_HANDLERS, name);
}

function register(events: Events, event: string, run: unknown, location: string): void {
  if (typeof event !== 'string' || typeof run !== 'function')
    throw new Error('on() takes an event name and a function');
  // Any name may be a custom protocol's, so a misspelt event would otherwise never fire and never be noticed.
  const meant = Object.keys(MOST_HANDLERS).find(
    (known) => editDistance(known.replaceAll('_', ''), event.toLowerCase().replaceAll('_', '')) <= 2,
  );
  if (meant !== undefined && !isEvent(event))
    throw new Error(`there is no event "${event}"; the nearest is "${meant}"`);
  if (events.has(event) && MOST_HANDLERS[event as keyof EventHandlers] !== Infinity) {
    throw new Error(`${event} takes one handler, and has one at ${events.locationOf(event)}`);
  }
  events.on(event, { run: run as Handler['run'], location });
}

function reject(code: number, text: string): never {
  if (!Number.isInteger(code) || code < 400 || code > 599)
    throw new Error(`reject needs a 4xx or 5xx code, not ${code}`);
  throw new Reject(code, String(text ?? '').replace(/\p{Cc}+/gu, ' '));
}

function memoize<Args extends unknown[], Result>(
  clock: Clock,
  compute: (...args: Args) => Result,
  { ttl = 60, capacity = 1024 }: MemoizeOptions = {},
): (...args: Args) => Promise<Awaited<Result>> {
  const ttlMs = parseDuration(ttl);
  if (!(capacity >= 1)) throw new Error('capacity must be at least 1');
  const cache = new ExpiringCache<Awaited<Result>>(capacity, () => clock.monotonic());
  return async (...args): Promise<Awaited<Result>> => {
    const cached = await cache.get(JSON.stringify(args), async () => {
      const value = await compute(...args);
      return { value, expiresAtMs: clock.monotonic() + ttlMs };
    });
    return cached.value;
  };
}

/** `folder` is the policy's, against which relative paths are resolved. `where` gives the line of it that is running. */
export function createMta(
  events: Events,
  folder: string,
  services: PolicyServices,
  where = (): string => locate(new Error()) ?? 'the policy',
): Mta {
  const { clock, limiter } = services;
  const makers = createMakers(folder);
  events.makers = makers;
  const throttles = new PolicyThrottles(limiter, clock);
  return {
    on: (event: string, handler: unknown) => register(events, event, handler, where()),
    reject,
    dkim: createDkimApi(folder),
    makeQueueConfig: makers.queue,
    makeEgressPath: makers.path,
    makeEgressSource: makers.source,
    makeEgressPool: makers.pool,
    makeListenerDomain: makers.listenerDomain,
    shaping: createShapingApi(folder, makers, events, services),
    makeThrottle: (name, rate) => throttles.make(name, rate),
    memoize: (compute, options) => memoize(clock, compute, options),
  };
}

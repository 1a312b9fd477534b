/** The configs, domains and peers that a seed can draw. */
import type { Dice } from './dice.js';
import { type Conduct, HANG, RESET, type Step } from './fake-wire.js';
import type { Settings } from './settings.js';

export const SITES = ['site0.test', 'site1.test', 'site2.test'];
export const DOMAINS = Array.from({ length: 7 }, (_, number) => `d${number}.test`);
export const TENANTS = ['news', 'shop'];

export function siteOf(domain: string): string {
  return SITES[DOMAINS.indexOf(domain) % SITES.length] as string;
}

export function hostsOf(site: string): string[] {
  return site === SITES[0] ? [`mx.${site}`] : [`mx1.${site}`, `mx2.${site}`];
}

export function drawQueue(dice: Dice): string {
  return `${dice.maybe(0.5, TENANTS)?.concat('@') ?? ''}${dice.pick(DOMAINS)}`;
}

const RATES = [
  '200/s',
  '100/s,max_burst=1',
  '10/s,max_burst=1',
  '5/s',
  '60/min,max_burst=1',
  '30/min',
  '600/h,max_burst=3',
];

function withoutUnset(keys: object): object {
  return Object.fromEntries(Object.entries(keys).filter(([, value]) => value !== undefined));
}

export function drawSettings(dice: Dice): Settings {
  const shared = (probability: number, choices: readonly unknown[]): object | undefined =>
    dice.chance(probability) ? { shared: dice.pick(choices) } : undefined;
  const queue = {
    retry_interval: dice.pick(['1m', '5m', '20m']),
    max_retry_interval: dice.maybe(0.5, ['30m', '2h']),
    max_age: dice.pick(['30m', '6h', '1 day']),
    max_message_rate: dice.maybe(0.2, RATES),
    reap_interval: dice.maybe(0.5, ['1s', '1m']),
  };
  const path = {
    connection_limit: dice.pick([1, 2, 3, 10]),
    max_ready: dice.pick([1, 5, 50, 1024]),
    max_message_rate: dice.maybe(0.5, RATES),
    max_connection_rate: dice.maybe(0.3, RATES),
    additional_connection_limits: shared(0.3, [1, 2, 5]),
    additional_message_rate_throttles: shared(0.3, RATES),
    source_selection_rate: dice.maybe(0.1, RATES),
    max_deliveries_per_connection: dice.maybe(0.5, [1, 3, 20]),
    consecutive_connection_failures_before_delay: dice.maybe(0.5, [0, 3]),
    idle_timeout: dice.maybe(0.5, ['1s', '5s']),
    reconnect_strategy: dice.maybe(0.5, ['ReconnectSameHost', 'TerminateSession']),
    try_next_host_on_transport_error: dice.maybe(0.3, [true]),
    aggressive_connection_opening: dice.maybe(0.2, [true]),
    enable_pipelining: dice.maybe(0.2, [false]),
    dispatcher_progress_watchdog_timeout: dice.maybe(0.2, ['10s']),
    ehlo_timeout: '30s',
    mail_from_timeout: '30s',
    rcpt_to_timeout: '30s',
  };
  return {
    queue: withoutUnset(queue),
    path: withoutUnset(path),
    nodeLimit: dice.maybe(0.3, [1, 3, 8]),
    activeQueues: dice.maybe(0.5, [1, 4]),
    sources: dice.between(1, 2),
  };
}

/** What a site does wrong: at which steps, and in which ways. */
export const TROUBLES: Record<string, [steps: Step[], conducts: Conduct[]]> = {
  defers: [['MAIL', 'RCPT', 'DATA', 'message'], ['451 4.3.0 later']],
  'refuses recipients': [['RCPT'], ['550 5.1.1 no such user', '450 4.2.0 greylisted']],
  'refuses messages': [['message'], ['554 5.7.1 spam']],
  'refuses connections': [['connect', 'greeting'], ['421 4.3.2 busy']],
  'sends clients away': [['RSET', 'MAIL', 'RCPT', 'message'], ['421 4.7.0 too fast']],
  hangs: [['connect', 'greeting', 'EHLO', 'RSET', 'MAIL', 'RCPT', 'DATA', 'message', 'QUIT'], [HANG]],
  resets: [['greeting', 'EHLO', 'RSET', 'MAIL', 'RCPT', 'DATA', 'message', 'QUIT'], [RESET]],
};

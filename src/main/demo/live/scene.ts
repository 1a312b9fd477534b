/** Who sends and who receives in `demo --keep`, and what goes wrong between them. */
import type { Provider, Refusal } from '../providers.js';
import type { ServerSettings } from '../sandbox/server-config.js';

export interface Destination extends Pick<Provider, 'domain' | 'judge'> {
  /** Its share of the traffic, relative to the others. */
  readonly weight: number;
  /** How many messages it gets at the start. */
  readonly backlog?: number;
}

export interface Mailing {
  readonly tenant: string;
  readonly campaign: string;
  readonly weight: number;
}

const UNKNOWN_USER = { code: 550, text: '5.1.1 The mailbox does not exist' };
const FULL = { code: 452, text: '4.2.2 The mailbox is over its quota' };
const GREYLISTED = { code: 451, text: '4.7.1 Greylisted, please try again later' };
const TOO_FAST = { code: 451, text: '4.7.28 Unusual rate of mail from your address, slow down' };
const COMPLAINTS = { code: 450, text: '4.7.0 Deferred because of user complaints' };
const MAINTENANCE = { code: 451, text: '4.3.2 The mail store is down for maintenance' };

const sometimes = (share: number, refusal: Refusal): Refusal | undefined =>
  Math.random() < share ? refusal : undefined;
const usually: Destination['judge'] = ({ mailbox }) => (mailbox % 40 === 0 ? UNKNOWN_USER : sometimes(0.01, FULL));

export const DOMAIN_WITHOUT_DNS = 'lame-dns.test';

export const DESTINATIONS: readonly Destination[] = [
  { domain: 'bigmail.test', weight: 34, judge: usually },
  { domain: 'bigmail-eu.test', weight: 14, judge: usually },
  { domain: 'postbox.test', weight: 22, judge: usually },
  { domain: 'campus.test', weight: 10, judge: () => sometimes(0.4, GREYLISTED) },
  {
    domain: 'cablenet.test',
    weight: 8,
    judge: ({ recentlyAccepted }) => (recentlyAccepted > 4 ? TOO_FAST : undefined),
  },
  { domain: 'slowlane.test', weight: 1.5, backlog: 420, judge: usually },
  { domain: 'oldcorp.test', weight: 1, backlog: 310, judge: () => MAINTENANCE },
  { domain: 'strictmail.test', weight: 1, backlog: 180, judge: () => COMPLAINTS },
  { domain: 'no-tls.test', weight: 0.4, backlog: 130, judge: usually },
  { domain: DOMAIN_WITHOUT_DNS, weight: 0.4, backlog: 90, judge: usually },
];

/** Each backlog belongs to one of these, in turn. */
export const MAILINGS: readonly Mailing[] = [
  { tenant: 'acme', campaign: 'spring-sale', weight: 10 },
  { tenant: 'globex', campaign: 'weekly-digest', weight: 8 },
  { tenant: 'initech', campaign: 'invoices', weight: 4 },
  { tenant: 'acme', campaign: 'receipts', weight: 5 },
  { tenant: 'globex', campaign: 'welcome', weight: 2 },
];

/** An operator has suspended this one. */
export const PAUSED: Mailing = { tenant: 'initech', campaign: 'price-change', weight: 0.3 };
/** This one's messages ask to be sent later. */
export const EMBARGOED: Mailing = { tenant: 'acme', campaign: 'launch', weight: 0.2 };

export const SETTINGS: ServerSettings = {
  queuesFile: {
    tenant_header: 'X-Tenant',
    campaign_header: 'X-Campaign',
    scheduling_header: 'X-When',
    tenant: Object.fromEntries(MAILINGS.map(({ tenant }) => [tenant, {}])),
  },
  queues: {
    // With the rate of the traffic, the age limit bounds the spool.
    default: { retry_interval: '15s', max_retry_interval: '2m', max_age: '30m' },
    ...Object.fromEntries(
      ['oldcorp.test', 'no-tls.test', DOMAIN_WITHOUT_DNS].map((domain) => [
        domain,
        { retry_interval: '5m', max_retry_interval: '10m' },
      ]),
    ),
  },
  shaping: { connection_limit: 4, idle_timeout: '10s' },
  shapingBlocks: {
    provider: {
      Bigmail: { match: [{ DomainSuffix: 'bigmail.test' }, { DomainSuffix: 'bigmail-eu.test' }] },
      Postbox: { match: [{ DomainSuffix: 'postbox.test' }] },
    },
    'slowlane.test': { max_message_rate: '1/s' },
    'no-tls.test': { enable_tls: 'Required' },
    'cablenet.test': {
      automation: [
        { regex: 'slow down', action: { SetConfig: { name: 'max_message_rate', value: '4/s' } }, duration: '10m' },
      ],
    },
    'strictmail.test': { automation: [{ regex: 'user complaints', action: 'SuspendTenant', duration: '15m' }] },
  },
  logs: { max_file_size: '4 MiB' },
};

/** The four mailbox providers that the demo plays, and how Shardpost is set up to meet them. */
import type { ServerSettings } from './sandbox/server-config.js';

export interface Refusal {
  readonly code: number;
  readonly text: string;
}

/** One RCPT command, as the provider sees it. */
export interface Attempt {
  /** Mailboxes are numbered from 1. */
  readonly mailbox: number;
  readonly isFirstTry: boolean;
  /** The recipients that the provider accepted in the past second. */
  readonly recentlyAccepted: number;
}

export interface Provider {
  readonly domain: string;
  readonly messages: number;
  readonly behaviour: string;
  /** Returns nothing to accept the recipient. */
  readonly judge: (attempt: Attempt) => Refusal | undefined;
}

const ALLOWED_PER_SECOND = 25;

export const PROVIDERS: readonly Provider[] = [
  {
    domain: 'fast.test',
    messages: 2000,
    behaviour: 'takes mail as fast as it comes',
    judge: () => undefined,
  },
  {
    domain: 'throttled.test',
    messages: 200,
    behaviour: `takes ${ALLOWED_PER_SECOND} messages a second at most, so Shardpost paces its mail`,
    judge: ({ recentlyAccepted }) =>
      recentlyAccepted >= ALLOWED_PER_SECOND ? { code: 451, text: '4.7.0 Too fast, slow down' } : undefined,
  },
  {
    domain: 'deferring.test',
    messages: 200,
    behaviour: 'defers every first try, and one mailbox in ten stays full',
    judge: ({ mailbox, isFirstTry }) => {
      if (isFirstTry) return { code: 451, text: '4.7.1 Greylisted, try again later' };
      return mailbox % 10 === 0 ? { code: 452, text: '4.2.2 Mailbox full' } : undefined;
    },
  },
  {
    domain: 'rejecting.test',
    messages: 100,
    behaviour: 'knows none of the recipients',
    judge: () => ({ code: 550, text: '5.1.1 No such user' }),
  },
];

export const SETTINGS: ServerSettings = {
  queues: {
    'throttled.test': { retry_interval: '1s', max_retry_interval: '1s' },
    // Tries fall at 0, 3 and 9 s. The fourth would come at 21 s, so what is still refused expires after the third.
    'deferring.test': { retry_interval: '3s', max_age: '20s' },
  },
  shaping: { connection_limit: 8 },
  shapingBlocks: { 'throttled.test': { max_message_rate: `${ALLOWED_PER_SECOND - 5}/s,max_burst=1` } },
};

export function addressOf({ domain }: Provider, mailbox: number): string {
  return `reader${mailbox}@${domain}`;
}

export function mailboxOf(address: string): number {
  return Number(/\d+/.exec(address)?.[0]);
}

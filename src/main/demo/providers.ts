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
  /** The provider's RCPT commands in the past second, this one included. */
  readonly recentAttempts: number;
}

export interface Provider {
  readonly domain: string;
  readonly messages: number;
  readonly behaviour: string;
  /** Returns nothing to accept the recipient. */
  readonly judge: (attempt: Attempt) => Refusal | undefined;
}

const TOLERATED_PER_SECOND = 40;
const PACED_PER_SECOND = 25;
const RETRY_SECONDS = 3;
// The fourth try would come at 21 s, so mail that is still refused expires after the third, at 9 s.
const MAX_AGE_SECONDS = 20;

export const PROVIDERS: readonly Provider[] = [
  {
    domain: 'fast.test',
    messages: 5000,
    behaviour: 'takes mail as fast as it comes',
    judge: () => undefined,
  },
  {
    domain: 'throttled.test',
    messages: 250,
    behaviour: `defers above ${TOLERATED_PER_SECOND} a second, so Shardpost is set to ${PACED_PER_SECOND}/s`,
    judge: ({ recentAttempts }) =>
      recentAttempts > TOLERATED_PER_SECOND ? { code: 451, text: '4.7.0 Too fast, slow down' } : undefined,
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
    default: { retry_interval: `${RETRY_SECONDS}s`, max_age: `${MAX_AGE_SECONDS}s` },
    'throttled.test': { max_message_rate: `${PACED_PER_SECOND}/s,max_burst=1` },
  },
  // macOS allows a process only 256 open files by default.
  shaping: { connection_limit: 8 },
};

export function addressOf({ domain }: Provider, mailbox: number): string {
  return `reader${mailbox}@${domain}`;
}

export function mailboxOf(address: string): number {
  return Number(/\d+/.exec(address)?.[0]);
}

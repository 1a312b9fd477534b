/** The answers of the routes behind `queue-summary` and `provider-summary`. */
import { z } from 'zod';
import { CAUSES } from '../../shared/message/setback.js';

const time = z.string().meta({ format: 'date-time' });
const reason = z.string().nullable().describe('The reason of the entry in force.');
const outcomes = { delivered: z.int(), deferred: z.int(), failed: z.int(), connections: z.int() };

export const queueSummary = z.object({
  as_of: time,
  total_ready_queues: z.int().describe('That match, whatever the limit.'),
  total_scheduled_queues: z.int(),
  ready_queues: z.array(
    z.object({
      name: z.string(),
      site: z.string(),
      source: z.string(),
      protocol: z.string(),
      ...outcomes,
      ready: z.int(),
      suspended: reason,
    }),
  ),
  scheduled_queues: z.array(
    z.object({
      name: z.string(),
      count: z.int().describe('Without the messages that are in a ready queue.'),
      cause: z.enum(CAUSES),
      suspended: reason,
      bounced: reason,
    }),
  ),
});

export const providerSummary = z.object({
  as_of: time,
  total_providers: z.int().describe('Whatever the limit.'),
  providers: z.array(
    z.object({
      provider: z.string(),
      pool: z.string().nullable().describe('Null without `by_pool`.'),
      ...outcomes,
      queued: z.int().describe('Scheduled, ready or in flight.'),
      domain_count: z.int().describe('Domains that have mail queued.'),
      domains: z.array(z.string()).describe('The 20 of those that have most.'),
    }),
  ),
});

export type QueueSummary = z.output<typeof queueSummary>;
export type ProviderSummary = z.output<typeof providerSummary>;

/** The answers of the routes that suspend and bounce. */
import { z } from 'zod';

const part = z.string().nullable();
const entry = {
  id: z.string(),
  reason: z.string(),
  duration: z.string().describe('The time left.'),
  expires: z.string().meta({ format: 'date-time' }),
  rule: z.object({ file: z.string(), block: z.string() }).nullable().describe('The automation rule that made it.'),
  local: z.literal(true).optional().describe('The other nodes of a cluster do not get it.'),
};
const criteria = { campaign: part, tenant: part, domain: part, queue_names: z.array(z.string()) };

export const suspensionView = z.object({ ...entry, ...criteria });
export const readySuspensionView = z.object({ ...entry, name: z.string() });
export const bounceView = z.object({
  ...entry,
  ...criteria,
  routing_domain: part,
  bounced: z.record(z.string(), z.int()),
  total_bounced: z.int(),
});
export const overrideView = z.object({
  ...entry,
  source: z.string(),
  scope: z.enum(['site', 'domain']),
  target: z.string(),
  key: z.string(),
  value: z.unknown().describe('As it would be written in a file.'),
});

/** What a suspension or a bounce with `dry_run` answers. */
export const reachView = z.object({
  total_queues: z.int(),
  total_messages: z.int(),
  queues: z.array(z.object({ name: z.string(), count: z.int() })).describe('The 20 largest.'),
});

export type SuspensionView = z.output<typeof suspensionView>;
export type ReadySuspensionView = z.output<typeof readySuspensionView>;
export type BounceView = z.output<typeof bounceView>;
export type OverrideView = z.output<typeof overrideView>;
export type ReachView = z.output<typeof reachView>;

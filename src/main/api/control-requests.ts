/** What the routes that suspend, bounce and rebind take. KumoMTA's clients send null for a field that they leave out. */

import { z } from 'zod';
import { table } from '../../shared/config/table.js';
import { scalar, timeout } from '../../shared/config/values.js';
import { normalizeDomain } from '../../shared/net/domain.js';
import { parseTarget } from '../../shared/xfer/queue.js';

type Optional<T extends z.ZodType> = z.ZodOptional<z.ZodType<z.output<T> | undefined, z.input<T> | null>>;

function optional<T extends z.ZodType>(type: T, description: string): Optional<T> {
  const nullAsAbsent = type.nullable().transform((value) => value ?? undefined);
  return nullAsAbsent.optional().describe(description) as Optional<T>;
}

const domain = z.string().transform(normalizeDomain);
const reason = z
  .string('give a reason, as text')
  .max(1000)
  .transform((text) => text.replace(/\p{Cc}+/gu, ' '));

const selector = {
  campaign: optional(z.string(), 'Only queues of this campaign.'),
  tenant: optional(z.string(), 'Only queues of this tenant.'),
  domain: optional(domain, 'Only queues of this domain.'),
  queue_names: optional(z.array(z.string()), 'Unless empty, just these queues. With no selector, every queue matches.'),
};
const routedSelector = { ...selector, routing_domain: optional(domain, 'Only queues with this routing domain.') };
const terms = {
  duration: optional(timeout, 'How long the entry lasts. By default, five minutes.'),
  expires: optional(
    z.iso.datetime({ offset: true, error: 'expected an RFC 3339 time such as "2030-01-01T08:00:00Z"' }),
    'When it ends. It wins over `duration`.',
  ),
  local: optional(z.boolean(), 'In a cluster, keep the entry to this node.'),
};
const rehearsable = {
  reason: optional(reason, 'Required, except in a dry run.'),
  dry_run: optional(z.boolean(), 'Change nothing, and count the mail that matches.'),
};
const waitForShards = optional(z.boolean(), 'Answer only once no more of its mail can be handed to a connection.');
const suppressLogging = optional(z.boolean(), 'Write no log records for the messages.');

// Unknown fields are refused, and so is a query: a selector that is misspelt or misplaced would match every queue.
export const noQuery = z.strictObject({}, 'this route takes its fields in the JSON body, not in the query');

export const suspendRequest = table({ ...selector, ...rehearsable, ...terms, wait: waitForShards });
export const bounceRequest = table({
  ...routedSelector,
  ...rehearsable,
  ...terms,
  suppress_logging: suppressLogging,
});
export const readySuspendRequest = table({
  name: z
    .string("give a ready queue's name")
    .regex(/^[^>]+->(\*|.+@[^@]+)$/, 'a ready queue is named like "ip-1->mx.example.com@smtp_client"')
    .max(2000)
    .describe('`<source>-><site>@<protocol>`, or `<source>->*`.'),
  ...rehearsable,
  ...terms,
  wait: waitForShards,
});
export const cancelRequest = table({ id: z.string("give the entry's id").trim().toLowerCase().max(100) });
export const rebindRequest = table({
  ...routedSelector,
  reason: optional(reason, 'For the AdminRebind records.'),
  data: z.record(z.string(), z.string(), 'expected an object whose values are strings').describe('The meta to set.'),
  trigger_rebind_event: optional(z.boolean(), "Hand the data to the policy's rebind_message instead of setting it."),
  always_flush: optional(z.boolean(), 'Make mail due now even if its queue stays the same.'),
  suppress_logging: suppressLogging,
  dry_run: optional(z.boolean(), 'Change nothing, and answer as with `wait`.'),
  wait: optional(z.boolean(), 'Answer with lines of JSON that tell of progress, the last of them with `done`.'),
});
export const xferRequest = table({
  ...routedSelector,
  target: scalar(parseTarget).describe("The base URL of the other node's HTTP listener."),
  reason: optional(reason, 'For the AdminRebind records.'),
  dry_run: optional(z.boolean(), 'Change nothing, and answer as with `wait`.'),
  wait: optional(z.boolean(), 'Answer with lines of JSON, the last of them with `done` once the target has it all.'),
});
export const xferCancelRequest = table({
  queue_name: z.string("give the transfer queue's name").trim().max(2000),
  reason: optional(reason, 'For the AdminRebind records.'),
  force: optional(z.boolean(), 'Also take back mail that the target may have, which may then be delivered twice.'),
  wait: optional(z.boolean(), 'Answer with lines of JSON that tell of progress, the last of them with `done`.'),
});

export type SuspendRequest = z.input<typeof suspendRequest>;
export type BounceRequest = z.input<typeof bounceRequest>;
export type ReadySuspendRequest = z.input<typeof readySuspendRequest>;
export type XferRequest = z.input<typeof xferRequest>;
export type XferCancelRequest = z.input<typeof xferCancelRequest>;
export type RebindRequest = z.input<typeof rebindRequest>;

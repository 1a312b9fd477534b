import type { Entry } from '../../shared/message/entry.js';
import { parseQueueName } from '../../shared/message/queue-name.js';
import { describeValue, type Events } from '../../shared/policy/events.js';
import { formatResponse } from '../../shared/smtp/response.js';
import type { Outcome } from '../ready/protocol.js';

export const REWRITE_EVENT = 'smtp_client_rewrite_delivery_status';

function readCode(returned: unknown): number | undefined {
  if (returned === undefined || returned === null) return undefined;
  if (typeof returned === 'number' && Number.isInteger(returned) && returned >= 400 && returned <= 599) return returned;
  throw new Error(`it returned ${describeValue(returned)}, not a 4xx or 5xx code`);
}

/** Lets the policy change the code of a peer's refusal. If the policy fails, the refusal is taken as temporary. */
export async function rewriteStatus(outcome: Outcome, entry: Entry, events: Events): Promise<Outcome> {
  const { verdict, response } = outcome;
  if (verdict === 'delivered' || response.command === null) return outcome;
  const { domain, tenant, campaign, routingDomain } = parseQueueName(entry.queue);
  const answer = await events.emit(
    REWRITE_EVENT,
    [formatResponse(response), domain, tenant, campaign, routingDomain],
    readCode,
  );
  if (answer.kind !== 'value') return { ...outcome, verdict: 'deferred' };
  const code = answer.value ?? response.code;
  if (code === response.code) return outcome;
  const content = `${response.content} (kumomta: status was rewritten from ${response.code} -> ${code})`;
  return { ...outcome, verdict: code >= 500 ? 'bounced' : 'deferred', response: { ...response, code, content } };
}

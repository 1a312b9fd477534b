/** What the queues file does to a new message. */
import { describeError } from '../errors.js';
import { domainOf } from '../message/address.js';
import type { Draft } from '../message/draft.js';
import { Reject } from '../policy/events.js';
import { type QueueRules, routingDomainFor } from './rules.js';

function takeHeader(draft: Draft, name: string | undefined, removes = false): string | undefined {
  if (name === undefined) return undefined;
  const [value] = draft.headerValues(name);
  if (removes) draft.removeHeaders(name);
  return value || undefined;
}

function checkTenant(rules: QueueRules, tenant: string, origin: string, authzId: unknown): Reject | undefined {
  const scope = rules.tenants.get(tenant);
  const shown = tenant.slice(0, 255);
  if (scope === undefined)
    return new Reject(500, `tenant '${shown}' specified by ${origin} is not defined in your queue config`);
  if (scope.requireAuthz === undefined) return undefined;
  if (authzId === undefined) return new Reject(500, `tenant '${tenant}' requires SMTP AUTH`);
  if (scope.requireAuthz.includes(String(authzId))) return undefined;
  return new Reject(500, `authz_id '${authzId}' is not authorized to send as tenant '${tenant}'`);
}

/** The part that is the same for all recipients: scheduling, campaign and tenant. */
export function applyHeaderRules(draft: Draft, rules: QueueRules): Reject | undefined {
  const { headers } = rules;
  let header = headers.scheduling_header;
  try {
    const scheduling = takeHeader(draft, header, true);
    if (scheduling !== undefined) draft.setScheduling(scheduling);
    header = headers.campaign_header;
    const campaign = takeHeader(draft, header, headers.remove_campaign_header);
    if (campaign !== undefined) draft.setMeta('campaign', campaign);
  } catch (error) {
    return new Reject(550, `5.6.0 invalid '${header}' header: ${describeError(error).slice(0, 300)}`);
  }
  const named = takeHeader(draft, headers.tenant_header, headers.remove_tenant_header);
  // A tenant that the policy has set already stands in for the default.
  const tenant = named ?? (draft.getMeta('tenant') === undefined ? headers.default_tenant : undefined);
  if (tenant === undefined) return undefined;
  const origin = named === undefined ? 'default_tenant option' : `'${headers.tenant_header}' header`;
  const refusal = checkTenant(rules, tenant, origin, draft.getMeta('authz_id') ?? draft.getMeta('http_auth'));
  if (refusal === undefined) draft.setMeta('tenant', tenant);
  return refusal;
}

export function applyRoutingRules(draft: Draft, rules: QueueRules): void {
  const { tenant, campaign } = draft.meta as Record<string, string | undefined>;
  const routingDomain = routingDomainFor(rules, {
    domain: domainOf(draft.entry.recipients[0] as string),
    tenant,
    campaign,
  });
  // Setting it, even to what it was, also works out the queue's name.
  draft.setMeta('routing_domain', routingDomain ?? draft.getMeta('routing_domain'));
}

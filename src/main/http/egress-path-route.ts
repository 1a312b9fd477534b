import type { FastifyInstance } from 'fastify';
import { table } from '../../shared/config/table.js';
import { text } from '../../shared/config/values.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import { normalizeDomain } from '../../shared/net/domain.js';
import type { Live } from '../../shared/policy/live.js';
import { routingDomainFor } from '../../shared/queues/rules.js';
import { describePath } from '../admin/describe-path.js';
import { readBody } from './errors.js';

const query = table({ domain: text, source: text.optional() });

export function addEgressPathRoute(app: FastifyInstance, live: Live, resolver: Resolver): void {
  app.get('/api/admin/resolve-egress-path/v1', (request) => {
    const { domain: given, source } = readBody(query, { ...(request.query as object) });
    if (/[@!]/.test(given)) return describePath(given, source, live, resolver);
    // A bare domain is routed as a new message for it would be.
    const domain = normalizeDomain(given);
    const route = routingDomainFor(live.config.queueRules, { domain, tenant: undefined, campaign: undefined });
    return describePath(route === undefined ? domain : `${domain}!${route}`, source, live, resolver);
  });
}

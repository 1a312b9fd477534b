/** What an outgoing session is about at one moment, and whether a filter wants that. */
import type { Entry } from '../../shared/message/entry.js';
import { parseQueueName } from '../../shared/message/queue-name.js';
import { type Cidr, cidrsContain } from '../../shared/net/cidr.js';
import type { Place } from '../../shared/records/record.js';
import type { ClientFilter } from '../../shared/trace/protocol.js';

export interface Subject {
  place: Place;
  /** The host being tried. */
  host: { name: string; address: string } | undefined;
  /** The session's latest message. */
  entry: Entry | undefined;
}

/** `open` means that nothing rules the session out, but the filter asks for something that is not known yet. */
export type Match = 'yes' | 'no' | 'open';

function allows(wanted: readonly string[], value: string | undefined): boolean {
  return wanted.length === 0 || (value !== undefined && wanted.includes(value));
}

function allowsAddress(wanted: readonly Cidr[], address: string): boolean {
  return wanted.length === 0 || cidrsContain(wanted, address);
}

function allowsMessage(filter: ClientFilter, { queue, sender, recipients }: Entry): boolean {
  const { campaign, tenant, domain, routingDomain } = parseQueueName(queue);
  return (
    allows(filter.campaign, campaign) &&
    allows(filter.tenant, tenant) &&
    allows(filter.domain, domain) &&
    allows(filter.routing_domain, routingDomain) &&
    allows(filter.mail_from, sender.toLowerCase()) &&
    recipients.some((recipient) => allows(filter.rcpt_to, recipient.toLowerCase()))
  );
}

export function matchOf(filter: ClientFilter, { place, host, entry }: Subject): Match {
  const source = place.sourceAddress?.address.replace(/^\[|\]?:\d+$/g, '');
  const isAllowed =
    allows(filter.ready_queue, place.site) &&
    allows(filter.egress_pool, place.pool) &&
    allows(filter.egress_source, place.source) &&
    (host === undefined || (allows(filter.mx_host, host.name) && allowsAddress(filter.mx_addr, host.address))) &&
    (source === undefined || allowsAddress(filter.source_addr, source)) &&
    (entry === undefined || allowsMessage(filter, entry));
  if (!isAllowed) return 'no';
  const { campaign, tenant, domain, routing_domain, mail_from, rcpt_to } = filter;
  const unknown = [
    ...(host === undefined ? [filter.mx_host, filter.mx_addr] : []),
    ...(source === undefined ? [filter.source_addr] : []),
    ...(entry === undefined ? [campaign, tenant, domain, routing_domain, mail_from, rcpt_to] : []),
  ];
  return unknown.some((wanted) => wanted.length > 0) ? 'open' : 'yes';
}

/** An event's `conn_meta`, as JSON. */
export function metaOf({ place, host, entry }: Subject): string {
  const queue = entry && parseQueueName(entry.queue);
  return JSON.stringify({
    id: place.sessionId,
    ready_queue_name: place.site,
    egress_pool: place.pool,
    egress_source: place.source,
    mx_host: host?.name,
    mx_address: host?.address,
    source_address: place.sourceAddress?.address,
    message_id: entry?.id,
    domain: queue?.domain,
    routing_domain: queue?.routingDomain,
    campaign: queue?.campaign,
    tenant: queue?.tenant,
    sender: entry?.sender,
    recipient: entry?.recipients.length === 1 ? entry.recipients[0] : entry?.recipients,
  });
}

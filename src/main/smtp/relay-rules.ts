/** Who may send where. Some recipients take only reports, so their verdict has to wait for the message. */
import type { ListenerDomain, ReportHandling } from '../../shared/config/listener-domains.js';
import { domainOf } from '../../shared/message/address.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import { Refusal } from '../intake/refusal.js';
import type { IncomingReport } from '../reports/records.js';
import { parseReport } from '../reports/report.js';
import type { Caller } from './caller.js';

// Anyone may send a report, and it is logged in full for each recipient. A real one has a single recipient.
const MOST_REPORT_RECIPIENTS = 10;

function takesReports(domain: ListenerDomain | undefined): boolean {
  return domain !== undefined && (domain.log_oob !== 'Ignore' || domain.log_arf !== 'Ignore');
}

/** `earlier` are the recipients that the transaction has already. */
export function checkRecipient(
  caller: Caller,
  sender: string,
  recipient: string,
  earlier: readonly string[],
): Refusal | undefined {
  if (caller.mayRelayFrom(sender)) return undefined;
  const domain = caller.domainRules(recipient);
  if (takesReports(domain)) {
    return earlier.length < MOST_REPORT_RECIPIENTS ? undefined : new Refusal(452, '4.5.3 too many recipients');
  }
  if (domain?.relay_to) return undefined;
  const { address, port } = caller.client;
  return new Refusal(550, `5.7.1 relaying not permitted for ${formatEndpoint(address, port)}`);
}

/** Returns the report if the message is one that a recipient's domain logs. */
export function checkMessage(
  caller: Caller,
  sender: string,
  recipients: readonly string[],
  data: Buffer,
): IncomingReport | Refusal | undefined {
  if (caller.service.live.config.listenerDomains === undefined) return undefined;
  const domains = new Map(recipients.map((recipient) => [domainOf(recipient), caller.domainRules(recipient)]));
  const report = [...domains.values()].some(takesReports) ? parseReport(data) : undefined;
  const mayRelay = caller.mayRelayFrom(sender);
  const handling = new Map<string, ReportHandling>();
  for (const [name, domain] of domains) {
    const wanted = report && domain?.[report.kind === 'complaint' ? 'log_arf' : 'log_oob'];
    if (wanted !== undefined && wanted !== 'Ignore') handling.set(name, wanted);
    else if (mayRelay || domain?.relay_to) handling.set(name, 'Ignore');
    else return new Refusal(550, '5.7.1 relaying not permitted');
  }
  const isLogged = [...handling.values()].some((wanted) => wanted !== 'Ignore');
  return report !== undefined && isLogged ? { report, handling, clientAddress: caller.client.address } : undefined;
}

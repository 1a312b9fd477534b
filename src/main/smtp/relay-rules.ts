/** Who may send where. Some recipients take only reports, so their verdict has to wait for the message. */
import type { ListenerDomain, ReportHandling } from '../../shared/config/listener-domains.js';
import { andThen, type Maybe } from '../../shared/maybe.js';
import { domainOf } from '../../shared/message/address.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import { FROM_FILES } from '../../shared/policy/answers.js';
import { Refusal, refusalFor } from '../intake/refusal.js';
import type { IncomingReport } from '../reports/records.js';
import { parseReport } from '../reports/report.js';
import type { Caller } from './caller.js';

// Anyone may send a report, and it is logged in full for each recipient. A real one has a single recipient.
const MOST_REPORT_RECIPIENTS = 10;
const SPARE_ANSWERS = 16;

function takesReports(domain: ListenerDomain | undefined): boolean {
  return domain !== undefined && (domain.log_oob !== 'Ignore' || domain.log_arf !== 'Ignore');
}

export const DOMAIN_EVENT = 'get_listener_domain';

/** Asks the policy about an address's domain, unless it has been asked in this transaction. */
export function learnDomain(caller: Caller, address: string): Maybe<Refusal | undefined> {
  const {
    live: { events },
    hostname,
  } = caller.service;
  caller.domainAnswers ??= new Map();
  const answers = caller.domainAnswers;
  const domain = domainOf(address);
  if (answers.has(domain)) return undefined;
  const listener = formatEndpoint(caller.client.localAddress, caller.client.localPort);
  const asked = events.emit(DOMAIN_EVENT, [domain, listener, caller.meta], (returned) => {
    if (returned === FROM_FILES) return FROM_FILES;
    return returned === undefined || returned === null ? undefined : events.makers?.listenerDomain(returned);
  });
  return andThen(asked, (answer) => {
    if (answer.kind === 'value') answers.set(domain, typeof answer.value === 'symbol' ? undefined : answer.value);
    return refusalFor(answer, hostname);
  });
}

/** Keeps only the answers for these addresses, so that refused recipients cannot pile them up. */
export function forgetOtherDomains({ domainAnswers }: Caller, sender: string, recipients: readonly string[]): void {
  if (domainAnswers === undefined || domainAnswers.size <= 2 * recipients.length + SPARE_ANSWERS) return;
  const kept = new Set([sender, ...recipients].map(domainOf));
  for (const domain of domainAnswers.keys()) if (!kept.has(domain)) domainAnswers.delete(domain);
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
  if (caller.service.live.config.listenerDomains === undefined && caller.domainAnswers === undefined) return undefined;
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

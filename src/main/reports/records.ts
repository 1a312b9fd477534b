/** The log records of an incoming report. */
import type { ReportHandling } from '../../shared/config/listener-domains.js';
import { domainOf } from '../../shared/message/address.js';
import type { Entry } from '../../shared/message/entry.js';
import { type RecordFormatter, type RenderedPlace, renderPlace, type Subject } from '../../shared/records/record.js';
import { response } from '../../shared/smtp/response.js';
import type { Report } from './report.js';

export interface IncomingReport {
  report: Report;
  /** For the domain of each envelope recipient. */
  handling: Map<string, ReportHandling>;
  clientAddress: string;
}

const RECEIVED = response(250, '');
const MOST_REPEATED_HEADER_BYTES = 256 * 1024;

/** A message that the policy has sent to another domain is handled as its transaction's first recipient asks. */
export function handlingOf({ handling }: IncomingReport, entry: Entry): ReportHandling | undefined {
  return handling.get(domainOf(entry.recipients[0] as string)) ?? handling.values().next().value;
}

/** Each failure's record repeats the headers, so a stranger could otherwise multiply them a thousandfold. */
function shareOf(section: Buffer | undefined, records: number): Buffer | undefined {
  const start = section?.subarray(0, Math.floor(MOST_REPEATED_HEADER_BYTES / Math.max(records, 1)));
  return start?.subarray(0, start.lastIndexOf('\n') + 1);
}

/** These take the place of the entry's `Reception` record. */
export function reportRecords(
  formatter: RecordFormatter,
  incoming: IncomingReport,
  entry: Entry & Subject,
  place: RenderedPlace,
  nowMs: number,
): string {
  const { report, clientAddress } = incoming;
  const reception = (): string => formatter.format('Reception', entry, RECEIVED, place, nowMs);
  if (handlingOf(incoming, entry) === 'Ignore') return reception();
  if (report.kind === 'complaint') {
    return formatter.format('Feedback', { ...entry, feedbackReport: report.json }, RECEIVED, place, nowMs);
  }
  // The bounce came back to the sender of the mail that failed.
  const sender = entry.recipients[0] as string;
  const subject = { ...entry, sender, size: 0, headerSection: shareOf(entry.headerSection, report.failures.length) };
  const reporter = renderPlace({ peer: { name: report.reportingMta, addr: clientAddress } });
  const failures = report.failures.map(({ recipient, response: reply, lastAttemptMs = nowMs }) =>
    formatter.format('OOB', subject, reply, reporter, lastAttemptMs, [recipient]),
  );
  return reception() + failures.join('');
}

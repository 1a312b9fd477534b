/** Complaints in the Abuse Reporting Format (RFC 5965). */
import { parseJson } from '../../shared/json.js';
import { bareAddress, readDate, typedValue } from './fields.js';
import { contentOf, type Part, readFields, readPart } from './mime.js';

export interface Complaint {
  kind: 'complaint';
  /** The `feedback_report` of its record. */
  json: string;
}

// The last is a misspelling that real feedback loops use.
const ORIGINAL_TYPES = /^(message\/(rfc822|global|global-headers)|text\/rfc822-headers|message\/rfc822-headers)$/;
const TRACE_MARKER = '_@_';

/** What we put in the supplemental trace header, under whichever name that was sent. */
function supplementalTrace(original: Buffer): object | null {
  for (const [name, values] of readPart(original).fields) {
    for (const value of name.startsWith('x-') ? values : []) {
      const text = Buffer.from(value, 'base64').toString();
      if (!text.startsWith('{') || !text.includes(TRACE_MARKER)) continue;
      try {
        const { [TRACE_MARKER]: marker, ...trace } = parseJson(text) as Record<string, unknown>;
        if (marker === '\\_/') return trace;
      } catch {
        // Feedback loops redact headers, and another may still be whole.
      }
    }
  }
  return null;
}

export function readComplaint(parts: readonly Part[]): Complaint | undefined {
  const feedback = parts.find(({ type }) => type === 'message/feedback-report');
  if (feedback === undefined) return undefined;
  const fields = readFields(contentOf(feedback).toString('latin1'));
  if (!['feedback-type', 'user-agent', 'version'].every((name) => fields.has(name))) return undefined;
  const all = (name: string): string[] => {
    const values = fields.get(name) ?? [];
    fields.delete(name);
    return values;
  };
  const one = (name: string): string | null => all(name)[0] ?? null;
  // RFC 5965 §3.2 has Received-Date as the older name.
  const arrivalMs = readDate(one('arrival-date') ?? one('received-date') ?? undefined);
  const incidents = one('incidents') ?? '';
  const sender = one('original-mail-from');
  const mta = one('reporting-mta');
  const enclosed = parts.find(({ type }) => ORIGINAL_TYPES.test(type));
  const original = enclosed && contentOf(enclosed);
  const report = {
    feedback_type: one('feedback-type'),
    user_agent: one('user-agent'),
    version: one('version'),
    arrival_date: arrivalMs === undefined ? null : new Date(arrivalMs).toISOString().replace('.000Z', 'Z'),
    incidents: /^\d{1,10}$/.test(incidents) ? Number(incidents) : null,
    original_envelope_id: one('original-envelope-id'),
    original_mail_from: sender === null ? null : bareAddress(sender),
    reporting_mta: mta === null ? null : { mta_type: typedValue(mta).type, name: typedValue(mta).text },
    source_ip: one('source-ip'),
    authentication_results: all('authentication-results'),
    // KumoMTA's spelling, which consumers of its records expect.
    original_rcpto_to: all('original-rcpt-to').map(bareAddress),
    reported_domain: all('reported-domain'),
    reported_uri: all('reported-uri'),
    extensions: Object.fromEntries(fields),
    original_message: original?.toString().replaceAll('\r\n', '\n') ?? null,
    supplemental_trace: original === undefined ? null : supplementalTrace(original),
  };
  return { kind: 'complaint', json: JSON.stringify(report) };
}

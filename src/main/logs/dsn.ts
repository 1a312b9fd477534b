/** The delivery status notification (RFC 3464) for a message that has failed for good. */
import MimeNode from 'nodemailer/lib/mime-node';
import { wireAddress } from '../../shared/message/address.js';
import { makeField } from '../../shared/message/headers.js';
import { isAsciiText } from '../../shared/net/domain.js';
import type { ParsedRecord } from '../../shared/records/record.js';
import { formatResponse } from '../../shared/smtp/response.js';

// Leaves room in a line of 998, should the text have no space to fold at.
const LONGEST_DIAGNOSTIC = 900;

export interface Reporter {
  hostname: string;
  from: string;
}

// RFC 3464 §2.1.1: the fields are 7-bit.
function field(name: string, value: string): string {
  return makeField(name, value.replace(/[^ -~]/g, '?').slice(0, LONGEST_DIAGNOSTIC)).raw;
}

// RFC 6533 §3.
function typedAddress(recipient: string): string {
  const address = wireAddress(recipient);
  if (isAsciiText(address)) return `rfc822; ${address}`;
  return `utf-8; ${address.replace(/[^!-~]|[\\+=]/gu, (letter) => `\\x{${letter.codePointAt(0)?.toString(16).toUpperCase()}}`)}`;
}

function date(seconds: number): string {
  return new Date(seconds * 1000).toUTCString().replace('GMT', '+0000');
}

function statusFields(record: ParsedRecord, hostname: string): string {
  const { response, peer_address: peer } = record;
  const code = response.enhanced_code;
  const status = code === null || code.class === 2 ? '5.0.0' : `${code.class}.${code.subject}.${code.detail}`;
  const isFromPeer = peer !== null && response.command !== null;
  const outcome =
    field('Action', 'failed') +
    field('Status', status) +
    (isFromPeer ? field('Remote-MTA', `dns; ${peer.name.replace(/\.$/, '')}`) : '') +
    field('Diagnostic-Code', `smtp; ${formatResponse(response)}`) +
    field('Last-Attempt-Date', date(record.timestamp));
  return [
    field('Reporting-MTA', `dns; ${hostname}`) + field('Arrival-Date', date(record.created)),
    ...[record.recipient].flat().map((recipient) => field('Final-Recipient', typedAddress(recipient)) + outcome),
  ].join('\r\n');
}

function explanation(record: ParsedRecord, hostname: string): string {
  const recipients = [record.recipient].flat().map((recipient) => `    ${recipient}`);
  const reply = formatResponse(record.response).replace(/\p{Cc}+/gu, ' ');
  return [
    `The mail server at ${hostname} could not deliver your message to:`,
    '',
    ...recipients,
    '',
    record.type === 'Expiration' ? 'It ran out of time, and will not be tried again:' : 'It was refused:',
    '',
    `    ${reply}`,
    '',
  ].join('\r\n');
}

/** Only the original's headers go back, so that a forged sender cannot be used to pass content on. */
export function buildDsn(record: ParsedRecord, headers: Buffer, reporter: Reporter): Promise<Buffer> {
  const { hostname, from } = reporter;
  const report = new MimeNode('multipart/report; report-type=delivery-status', { hostname, newline: 'windows' });
  report.setHeader({
    From: { name: 'Mail Delivery System', address: from },
    To: { address: wireAddress(record.sender) },
    Subject: 'Your message could not be delivered',
    // RFC 3834 §5.
    'Auto-Submitted': 'auto-replied',
  });
  report.createChild('text/plain; charset=utf-8').setContent(explanation(record, hostname));
  report.createChild('message/delivery-status').setContent(statusFields(record, hostname));
  if (headers.length > 0) report.createChild('text/rfc822-headers; charset=utf-8').setContent(headers.toString());
  return report.build();
}

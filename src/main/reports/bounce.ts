/** Delivery status notifications (RFC 3464, and RFC 6533 for UTF-8). */
import { response, type SmtpResponse } from '../../shared/smtp/response.js';
import { bareAddress, readDate, typedValue } from './fields.js';
import { contentOf, type Fields, first, type Part, readFields } from './mime.js';

export interface Failure {
  recipient: string;
  response: SmtpResponse;
  lastAttemptMs: number | undefined;
}

export interface Bounce {
  kind: 'bounce';
  reportingMta: string;
  /** Empty for a notice of delay or success. */
  failures: Failure[];
}

const STATUS_TYPES = ['message/delivery-status', 'message/global-delivery-status'];
const MOST_FAILURES = 1024;
const LONGEST_NAME = 255;

function responseOf(fields: Fields): SmtpResponse {
  const status = first(fields, 'status') ?? '';
  const { type, text } = typedValue(first(fields, 'diagnostic-code') ?? '');
  const reply = type === 'smtp' ? /^([245]\d\d)(?:[ -]|$)/.exec(text) : null;
  return {
    code: Number(reply?.[1] ?? 550),
    enhanced_code: response(550, /^[\d.]*/.exec(status)?.[0] ?? '').enhanced_code,
    content: reply === null ? text || status : text.slice(reply[0].length),
    command: null,
  };
}

function recipientOf(fields: Fields): string | undefined {
  const named = ['original-recipient', 'final-recipient'].map((name) => typedValue(first(fields, name) ?? ''));
  const { type, text } = named.find((value) => value.text !== '') ?? {};
  if (text === undefined) return undefined;
  // RFC 6533 §3.
  const toCharacter = (_escape: string, hex: string): string => String.fromCodePoint(Number.parseInt(hex, 16));
  return bareAddress(type === 'utf-8' ? text.replace(/\\x\{([\da-f]{2,5})\}/gi, toCharacter) : text);
}

export function readBounce(parts: readonly Part[]): Bounce | undefined {
  const status = parts.find(({ type }) => STATUS_TYPES.includes(type));
  if (status === undefined) return undefined;
  const groups = contentOf(status)
    .toString('latin1')
    .trim()
    .split(/\n\r?\n/, MOST_FAILURES + 1)
    .map(readFields);
  const about = groups.filter((fields) => fields.has('action') && recipientOf(fields) !== undefined);
  if (about.length === 0) return undefined;
  const failures = about
    .filter((fields) => /^failed\b/i.test(first(fields, 'action') ?? ''))
    .map((fields) => ({
      recipient: recipientOf(fields) as string,
      response: responseOf(fields),
      lastAttemptMs: readDate(first(fields, 'last-attempt-date')),
    }));
  const reportingMta = typedValue(first(groups[0] as Fields, 'reporting-mta') ?? '').text.slice(0, LONGEST_NAME);
  return { kind: 'bounce', reportingMta, failures };
}

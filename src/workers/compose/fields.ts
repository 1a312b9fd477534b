/** Header fields from a caller's text. Whatever the text holds, the result is one field. */
import { randomUUID } from 'node:crypto';
import addressparser from 'nodemailer/lib/addressparser';
import { encodeWord, encodeWords } from 'nodemailer/lib/mime-funcs';
import type { Mailbox } from '../../shared/inject/request.js';
import { isMailbox, wireAddress } from '../../shared/message/address.js';
import { makeField } from '../../shared/message/headers.js';
import { isAsciiText } from '../../shared/net/domain.js';

// Leaves room for a field's name within the 76 characters of RFC 2047 §2.
const WORD_LENGTH = 52;
const ADDRESS_FIELD = /^(?:resent-)?(?:from|sender|to|cc|bcc|reply-to)$/i;

export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ');
}

/** RFC 5322 §3.2.5. */
function phrase(name: string): string {
  if (!isAsciiText(name) || name.includes('=?')) return encodeWord(name, 'Q', WORD_LENGTH);
  return /^[\w ]+$/.test(name) ? name : `"${name.replace(/["\\]/g, '\\$&')}"`;
}

export function formatMailbox({ email, name }: Mailbox): string {
  if (!isMailbox(email)) throw new Error(`${JSON.stringify(email.slice(0, 300))} is not a mail address`);
  const shown = oneLine(name ?? '').trim();
  return shown === '' ? `<${wireAddress(email)}>` : `${phrase(shown)} <${wireAddress(email)}>`;
}

function encodeAddresses(list: string): string {
  return addressparser(list, { flatten: true })
    .map(({ name, address }) => formatMailbox({ name, email: address ?? '' }))
    .join(', ');
}

/** Folds a value that needs no more encoding. */
export function foldedField(name: string, value: string): string {
  const { raw } = makeField(name, value);
  return isAsciiText(raw) ? raw : Buffer.from(raw, 'latin1').toString();
}

export function encodedField(name: string, text: string): string {
  const value = oneLine(text);
  if (isAsciiText(value)) return foldedField(name, value);
  return foldedField(name, ADDRESS_FIELD.test(name) ? encodeAddresses(value) : encodeWords(value, 'Q', WORD_LENGTH));
}

export function messageIdField(domain: string): string {
  return `Message-ID: <${randomUUID()}@${domain}>\r\n`;
}

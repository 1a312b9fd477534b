/** MIME parts as text: their fields, an empty line, and their content. */
import { randomUUID } from 'node:crypto';
import { buildHeaderValue, parseHeaderValue } from 'nodemailer/lib/mime-funcs';
import { encode, wrap } from 'nodemailer/lib/qp';
import type { Attachment } from '../../shared/inject/request.js';
import { foldedField, oneLine } from './fields.js';

const LINE_LENGTH = 76;

export function withCrlf(text: string): string {
  return text.replace(/\r\n?|\n/g, '\r\n');
}

/** RFC 2045 §2.7. */
export function is7bit(text: string): boolean {
  return !text.includes('\0') && Buffer.byteLength(text) === text.length && !/^.{999}/m.test(text);
}

export function quotedPrintable(text: string): string {
  return wrap(encode(text), LINE_LENGTH);
}

export function textPart(subtype: string, body: string): string {
  const text = withCrlf(body);
  const type = `Content-Type: text/${subtype}; charset=utf-8\r\n`;
  if (is7bit(text)) return `${type}\r\n${text}`;
  return `${type}Content-Transfer-Encoding: quoted-printable\r\n\r\n${quotedPrintable(text)}`;
}

/** A lone part stands for itself. The boundary is random, so no substitution can hold it. */
export function multipart(subtype: string, parts: string[]): string {
  const [first = ''] = parts;
  if (parts.length === 1) return first;
  const boundary = `=_${randomUUID()}`;
  // RFC 2387 §3.1.
  const rootType = subtype === 'related' ? ` type="${/^Content-Type: ([^;]+)/.exec(first)?.[1]}";\r\n` : '';
  const content = parts.map((part) => `--${boundary}\r\n${part}\r\n`).join('');
  return `Content-Type: multipart/${subtype};\r\n${rootType} boundary="${boundary}"\r\n\r\n${content}--${boundary}--\r\n`;
}

function bytesOf({ data, base64 }: Attachment): Buffer {
  if (!base64) return Buffer.from(data);
  const digits = data.replace(/\s+/g, '').replace(/={1,2}$/, '');
  if (/[^A-Za-z\d+/]/.test(digits) || digits.length % 4 === 1) throw new Error('data is not valid base64');
  return Buffer.from(digits, 'base64');
}

function encodeContent(type: string, bytes: Buffer): [encoding: string, content: string] {
  if (type !== 'message/rfc822') return ['base64', bytes.toString('base64').replace(/.{76}(?=.)/g, '$&\r\n')];
  // RFC 2046 §5.2.1 allows an enclosed message no encoding.
  const text = withCrlf(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
  return [is7bit(text) ? '7bit' : '8bit', text];
}

export function attachmentPart(attachment: Attachment): string {
  const { value, params } = parseHeaderValue(oneLine(attachment.content_type));
  const type = value.toLowerCase();
  if (!/^[\w.+-]+\/[\w.+-]+$/.test(type) || type.startsWith('multipart/'))
    throw new Error('content_type is not the type of a file, such as "image/png"');
  if (type.startsWith('text/') && !attachment.base64) params.charset ??= 'utf-8';
  const id = attachment.content_id?.replace(/^<(.*)>$/, '$1');
  if (id !== undefined && !/^[!-;=?-~]+$/.test(id))
    throw new Error('content_id must be ASCII, without spaces or angle brackets');
  const disposition = buildHeaderValue({
    value: id === undefined ? 'attachment' : 'inline',
    params: attachment.file_name ? { filename: oneLine(attachment.file_name) } : {},
  });
  const [encoding, content] = encodeContent(type, bytesOf(attachment));
  return [
    foldedField('Content-Type', buildHeaderValue({ value: type, params })),
    foldedField('Content-Disposition', disposition),
    id === undefined ? '' : foldedField('Content-ID', `<${id}>`),
    `Content-Transfer-Encoding: ${encoding}\r\n\r\n`,
    content,
  ].join('');
}

/** Builds messages from a whole message that was given as one template. */
import { randomUUID } from 'node:crypto';
import { type Field, parseFields } from '../../shared/message/headers.js';
import { encodedField, messageIdField, oneLine } from './fields.js';
import { is7bit, quotedPrintable, withCrlf } from './parts.js';
import type { Composer } from './structured.js';
import type { Templates, Variables } from './templates.js';

/** Stands for the template's own empty line, so that no value can move the end of the header. */
const HEADER_END = randomUUID();
/** Tags that print nothing themselves. */
const SILENT_TAGS = { Jinja: /\{%.*?%\}|\{#.*?#\}/gs, Handlebars: /\{\{~?(?:[#/^!]|else\b).*?\}\}/gs };

/** A field's name must be written out, or a value could supply one. */
function checkHeader(header: string, { dialect }: Templates): void {
  const text = dialect === 'Static' ? header : header.replace(SILENT_TAGS[dialect], '');
  const lines = text.split('\r\n').filter((line) => line.trim() !== '');
  if (lines.length === 0) throw new Error('content: the message has no header');
  const faulty = lines.find((line, index) => !/^[!-9;-z|~]+:/.test(line) && (index === 0 || !/^[ \t]/.test(line)));
  if (faulty !== undefined)
    throw new Error(
      `content: the header line ${JSON.stringify(faulty.slice(0, 80))} does not start with a field's name`,
    );
}

/** Returns the value itself if it has no line break. */
function flatten(value: unknown): unknown {
  if (typeof value === 'string') return value.replace(/[\r\n]+/g, ' ');
  if (typeof value !== 'object' || value === null) return value;
  const entries = Object.entries(value);
  const flat = entries.map(([key, member]) => [flatten(key), flatten(member)]);
  if (flat.every(([key, member], index) => key === entries[index]?.[0] && member === entries[index]?.[1])) return value;
  return Array.isArray(value) ? flat.map(([, member]) => member) : Object.fromEntries(flat);
}

function unfolded({ raw }: Field): string {
  return oneLine(raw.slice(raw.indexOf(':') + 1).replaceAll('\r\n', '')).trim();
}

/** By lower-case name. */
function find(fields: Field[], name: string): Field | undefined {
  return fields.find((field) => field.name.toLowerCase() === name);
}

function hasParts(fields: Field[]): boolean {
  const type = find(fields, 'content-type');
  return type !== undefined && /^(?:multipart|message)\//i.test(unfolded(type));
}

function rebuild(fields: Field[], body: string, idDomain: string): string {
  const encoding = find(fields, 'content-transfer-encoding');
  const isUnencoded = encoding === undefined || /^[78]bit$/i.test(unfolded(encoding));
  const encodes = isUnencoded && !hasParts(fields) && !is7bit(body);
  let header = '';
  for (const field of fields) {
    if (encodes && field === encoding) continue;
    const isFit = field.name !== '' && is7bit(field.raw) && !/[^\t\r\n -~]/.test(field.raw);
    header += isFit ? field.raw : encodedField(field.name, unfolded(field));
  }
  if (!find(fields, 'message-id')) header += messageIdField(idDomain);
  if (!find(fields, 'mime-version')) header += 'MIME-Version: 1.0\r\n';
  if (!encodes) return `${header}\r\n${body}`;
  if (!find(fields, 'content-type')) header += 'Content-Type: text/plain; charset=utf-8\r\n';
  return `${header}Content-Transfer-Encoding: quoted-printable\r\n\r\n${quotedPrintable(body)}`;
}

export function rawComposer(content: string, templates: Templates, idDomain: string): Composer {
  const source = withCrlf(content);
  const gap = source.indexOf('\r\n\r\n');
  const [headerSource, bodySource] = gap < 0 ? [source, ''] : [source.slice(0, gap), source.slice(gap + 4)];
  checkHeader(headerSource, templates);
  const template = templates.compile('content', `${headerSource}\r\n${HEADER_END}\r\n${bodySource}`);
  const render = (variables: Variables): [header: string, body: string] => {
    const [header = '', body, ...rest] = withCrlf(template(variables)).split(HEADER_END);
    if (body === undefined || rest.length > 0) throw new Error('content: the header must end exactly once');
    return [header, body.replace(/^\r\n/, '')];
  };

  return (variables) => {
    const flat = flatten(variables) as Variables;
    const [header, flatBody] = render(flat);
    const lines = header.split('\r\n').filter((line) => line.trim() !== '');
    const fields = parseFields(lines.map((line) => `${line}\r\n`).join(''));
    // Parts have headers of their own, so only a plain body gets the values' line breaks.
    const body = flat === variables || hasParts(fields) ? flatBody : render(variables)[1];
    return rebuild(fields, body, idDomain);
  };
}

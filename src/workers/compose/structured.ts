/** Builds messages from content that was given as an object. Attachments are encoded once for all recipients. */
import { describeError } from '../../shared/errors.js';
import type { Mailbox, StructuredContent } from '../../shared/inject/request.js';
import { encodedField, foldedField, formatMailbox, messageIdField } from './fields.js';
import { attachmentPart, multipart, textPart } from './parts.js';
import type { Template, Templates, Variables } from './templates.js';

/** `to` is the recipient's mailbox, ready for a header. */
export type Composer = (variables: Variables, to: string) => string;

const BODIES = [
  ['text_body', 'plain'],
  ['amp_html_body', 'x-amp-html'],
  ['html_body', 'html'],
] as const;

function within<T>(where: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new Error(`${where}: ${describeError(error)}`);
  }
}

/** Text without tags is encoded now, once, so that a fault in it is the request's and not each recipient's. */
function encoded(
  templates: Templates,
  where: string,
  source: string,
  encode: (text: string) => string,
  isHtml = false,
): Template {
  if (templates.hasTags(source)) {
    const render = templates.compile(where, source, isHtml);
    return (variables) => encode(render(variables));
  }
  const fixed = within(where, () => encode(source));
  return () => fixed;
}

// The name is rendered before it is quoted, so that a substitution in it cannot become a second address.
function mailboxField(templates: Templates, where: string, field: string, mailbox: Mailbox): Template {
  if (!templates.hasTags(mailbox.email)) within(where, () => formatMailbox(mailbox));
  const email = templates.compile(`${where}.email`, mailbox.email);
  const name = templates.compile(`${where}.name`, mailbox.name ?? '');
  return (variables) => foldedField(field, formatMailbox({ email: email(variables), name: name(variables) }));
}

/** By lower-case name. */
function compileFields(content: StructuredContent, templates: Templates): Map<string, Template> {
  const fields = new Map<string, Template>();
  const add = (where: string, name: string, source: string): unknown =>
    fields.set(
      name.toLowerCase(),
      encoded(templates, where, source, (text) => encodedField(name, text)),
    );
  for (const [name, source] of Object.entries(content.headers ?? {})) {
    if (/^content-(?:type|transfer-encoding)$/i.test(name))
      throw new Error(`content.headers: ${name} follows from the bodies; to set it, give content as a string`);
    add(`content.headers.${name}`, name, source);
  }
  if (content.from) fields.set('from', mailboxField(templates, 'content.from', 'From', content.from));
  if (content.reply_to)
    fields.set('reply-to', mailboxField(templates, 'content.reply_to', 'Reply-To', content.reply_to));
  if (typeof content.subject === 'string') add('content.subject', 'Subject', content.subject);
  return fields;
}

export function structuredComposer(content: StructuredContent, templates: Templates, idDomain: string): Composer {
  const fields = compileFields(content, templates);
  const bodies = BODIES.flatMap(([key, subtype]) => {
    const source = content[key];
    if (typeof source !== 'string') return [];
    return encoded(templates, `content.${key}`, source, (text) => textPart(subtype, text), subtype !== 'plain');
  });
  const inline: string[] = [];
  const attached: string[] = [];
  for (const [index, attachment] of (content.attachments ?? []).entries()) {
    const part = within(`content.attachments[${index}]`, () => attachmentPart(attachment));
    (attachment.content_id ? inline : attached).push(part);
  }
  const date = `Date: ${new Date().toUTCString().replace('GMT', '+0000')}\r\n`;

  return (variables, to) => {
    let header = '';
    for (const field of fields.values()) header += field(variables);
    if (!fields.has('to')) header += foldedField('To', to);
    if (!fields.has('date')) header += date;
    if (!fields.has('message-id')) header += messageIdField(idDomain);
    if (!fields.has('mime-version')) header += 'MIME-Version: 1.0\r\n';
    const alternatives = multipart(
      'alternative',
      bodies.map((body) => body(variables)),
    );
    return header + multipart('mixed', [multipart('related', [alternatives, ...inline]), ...attached]);
  };
}

/** The body of an injection request, and what the pool makes of it. */
import { z } from 'zod';
import { traceHeaderKeys } from '../config/listener-config.js';
import { table } from '../config/table.js';
import { isMailbox } from '../message/address.js';
import { isHeaderName } from '../message/headers.js';

const DEEPEST = 32;

function isShallow(value: unknown, levelsLeft = DEEPEST): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return levelsLeft > 0 && Object.values(value).every((member) => isShallow(member, levelsLeft - 1));
}

const optionalText = z.string().nullish();
const option = z.boolean().default(false);
const values = z
  .record(z.string(), z.unknown(), 'expected an object')
  .refine((object) => isShallow(object), `is nested more than ${DEEPEST} deep`)
  .nullish();
const mailbox = table({ email: z.string(), name: optionalText });
export const recipientSchema = table({ ...mailbox.shape, substitutions: values, metadata: values });

const attachment = table({
  data: z.string(),
  content_type: z.string(),
  base64: option,
  file_name: optionalText,
  content_id: optionalText,
});

export const structuredContent = table({
  text_body: optionalText,
  html_body: optionalText,
  amp_html_body: optionalText,
  from: mailbox.nullish(),
  reply_to: mailbox.nullish(),
  subject: optionalText,
  headers: z
    .record(z.string(), z.string(), 'expected an object whose values are strings')
    .refine((headers) => Object.keys(headers).every(isHeaderName), 'a name has a space, a colon or non-ASCII text')
    .nullish(),
  attachments: z.array(attachment).nullish(),
}).refine((content) => typeof (content.text_body ?? content.html_body) === 'string', 'needs text_body or html_body');

/** `content` is checked apart, since a union would hide which of its fields is wrong. */
export const requestSchema = table({
  envelope_sender: z.string().refine((address) => address === '' || isMailbox(address), 'this is not a mail address'),
  recipients: z.array(recipientSchema),
  content: z.union([z.string(), z.looseObject({})], 'expected a whole message as a string, or an object'),
  substitutions: values,
  template_dialect: z.enum(['Jinja', 'Handlebars', 'Static']).default('Jinja'),
  deferred_spool: option,
  deferred_generation: option,
  trace_headers: table(traceHeaderKeys).prefault({ received_header: false }),
});

export type Mailbox = z.output<typeof mailbox>;
export type Recipient = z.output<typeof recipientSchema>;
export type Attachment = z.output<typeof attachment>;
export type StructuredContent = z.output<typeof structuredContent>;
export type InjectRequest = Omit<z.output<typeof requestSchema>, 'content'> & { content: string | StructuredContent };
export type Dialect = InjectRequest['template_dialect'];

export interface ComposeInput extends Pick<InjectRequest, 'content' | 'substitutions' | 'recipients'> {
  dialect: Dialect;
  /** The right-hand side of the Message-IDs. */
  idDomain: string;
  maxMessageBytes: number;
  /** The task returns early, with the first recipients only, once their messages are this large together. */
  enoughBytes: number;
}

export type Composed = string | { error: string };

/** `fault` means that the content is no good for any recipient. */
export type ComposeOutput = { messages: Composed[] } | { fault: string };

/** The `[logs]`, `[[webhook]]` and `[bounce_messages]` tables of shardpost.toml. */
import { z } from 'zod';
import { keySource, locateKeyFiles } from '../keys/key-source.js';
import { isMailbox } from '../message/address.js';
import { compileRecordTemplate } from '../templates/record-template.js';
import { key, optionalKey, table } from './table.js';
import { duration, flag, headerName, integer, list, oneOf, parsed, reserve, size, text, timeout } from './values.js';

// All of KumoMTA's, so that settings written for it load.
const RECORD_NAMES =
  `Any Reception Delivery TransientFailure Bounce Expiration Delayed AdminBounce AdminRebind Rejection
  OOB Feedback DeferredInjectionRebind XferIn XferOut`.split(/\s+/);

function byRecordType<T extends z.ZodType>(settings: T): z.ZodType<Record<string, z.output<T> | undefined>, object> {
  return table(Object.fromEntries(RECORD_NAMES.map((name) => [name, settings.optional()]))) as never;
}

const lines = z.string('expected text').min(1, 'expected text');
const template = lines.pipe(
  parsed((source: string) => {
    compileRecordTemplate(source);
    return source;
  }),
);

const captureKeys = {
  meta: key(list(text), [], 'Meta values to copy into records. A trailing `*` matches by prefix.'),
  headers: key(list(headerName), [], 'Headers to copy into records, in any case. A trailing `*` matches by prefix.'),
};

const contentKeys = {
  enable: key(flag, true, 'Whether these records are kept.'),
  template: optionalKey(template, "Jinja over the record's fields, in place of its JSON."),
};

export const perRecordKeys = {
  ...contentKeys,
  log_dir: optionalKey(text, 'A folder in place of `logs.path`.'),
  suffix: optionalKey(
    text.refine((suffix) => /^[\w.+-]{1,100}$/.test(suffix), 'a suffix is made of letters, digits and . _ + -'),
    'Gives these records segments of their own, with this after the time in their names.',
  ),
  segment_header: optionalKey(lines, 'Text at the start of each segment.'),
};

export const logKeys = {
  path: key(text, 'var/log', 'The folder that holds log segments.'),
  max_file_size: key(size(), '1 GB', 'A segment is closed once it holds this much, before compression.'),
  max_segment_duration: optionalKey(timeout, 'A segment is closed this long after it was opened.'),
  compression: key(oneOf('none', 'zstd'), 'none', '`none` or `zstd`.'),
  compression_level: key(integer(0, 21), 0, "From 1 to 21, or 0 for zstd's default."),
  ...captureKeys,
  per_record: key(byRecordType(table(perRecordKeys)), {}, 'Settings by record type, with `Any` for all the others.'),
  filter_event: optionalKey(text, 'A policy event. A record is written only if it returns true for the message.'),
  back_pressure: key(integer(1), 128000, 'Clients wait for their 250 while this many of their records are unwritten.'),
  min_free_space: key(reserve, '100 MB', 'New mail gets 421 while a log folder has less room. A size or a percentage.'),
  min_free_inodes: key(reserve, 100, 'The same for inodes. A count or a percentage.'),
};

// No complaint quotes the URL, which may hold a token.
const url = text.refine((value) => /^https?:\/\//i.test(value) && URL.canParse(value), 'expected an http or https URL');

export const webhookKeys = {
  name: text
    .refine((name) => /^[a-z\d][\w-]{0,62}$/i.test(name), 'a name is made of up to 63 letters, digits, _ and -')
    .describe('Required. Its queue is `<name>.log_hook`.'),
  url: url.describe('Required. Where records are POSTed.'),
  secret: optionalKey(keySource, 'A key source. Requests are signed with it, by HMAC-SHA256.'),
  authorization: optionalKey(keySource, 'A key source that holds the value of an `Authorization` header.'),
  ...captureKeys,
  per_record: key(byRecordType(table(contentKeys)), {}, '`enable` and `template` by record type, as for `[logs]`.'),
  batch_size: key(integer(1, 10_000), 1, 'Most records in a request. Above 1, the body is a JSON array.'),
  min_batch_size: key(integer(1, 10_000), 1, 'A smaller batch waits up to `max_batch_latency` for more.'),
  max_batch_latency: key(duration, '1s', 'See `min_batch_size`.'),
  connection_limit: key(integer(1), 8, 'Most requests in progress at once.'),
  timeout: key(timeout, '30s', 'For one request, from connecting to the end of the answer.'),
  retry_interval: key(timeout, '1m', 'The wait after the first failure. It doubles after each further one.'),
  max_retry_interval: key(timeout, '20m', 'A ceiling on the doubled wait, and on `Retry-After`.'),
  max_age: key(duration, '7 days', 'A record that is still undelivered after this long expires.'),
};

export const webhookSchema = table(webhookKeys).refine(
  (keys) => keys.min_batch_size <= keys.batch_size,
  'min_batch_size must not be above batch_size',
);

export const webhooks = list(webhookSchema).refine(
  (hooks) => new Set(hooks.map(({ name }) => name)).size === hooks.length,
  'two webhooks have the same name',
);

export const bounceMessageKeys = {
  enable: key(flag, false, 'Tell the sender of a message that bounces or expires.'),
  from: optionalKey(
    text.refine(isMailbox, 'this is not a mail address'),
    'The address in the `From` header. By default `MAILER-DAEMON@` and the `hostname`.',
  ),
};

const { name, meta, headers, per_record } = webhookKeys;
/** The part of a webhook that turns records into messages. */
export const logHookSchema = table({ name, meta, headers, per_record });
export type LogHookConfig = z.output<typeof logHookSchema>;

export const logsSchema = table(logKeys);
export type LogConfig = z.output<typeof logsSchema>;
export type WebhookConfig = z.output<typeof webhookSchema>;

/** Makes the paths in these tables absolute. */
export function locateLogFiles(
  { logs, webhook: hooks }: { logs: LogConfig; webhook: WebhookConfig[] },
  locate: (path: string) => string,
): { logs: LogConfig; webhook: WebhookConfig[] } {
  const perRecord = Object.entries(logs.per_record).map(([type, keys]) => [
    type,
    keys?.log_dir === undefined ? keys : { ...keys, log_dir: locate(keys.log_dir) },
  ]);
  return {
    logs: { ...logs, path: locate(logs.path), per_record: Object.fromEntries(perRecord) },
    webhook: hooks.map((hook) => locateKeyFiles(hook, ['secret', 'authorization'], locate('.'))),
  };
}

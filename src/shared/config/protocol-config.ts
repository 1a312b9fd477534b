/** The `protocol` key of a queue. */
import { isIP } from 'node:net';
import { z } from 'zod';
import { normalizeDomain } from '../net/domain.js';
import { type Endpoint, foldHostCase, parseEndpoint } from '../net/endpoint.js';
import { table, validate } from './table.js';
import { duration, flag, integer, list, parsed, scalar, text, trimmed } from './values.js';

/** One entry of an `mx_list`. The host is a name to look up, an IP address, or the path of a Unix socket. */
export interface ListedHost extends Endpoint {
  /** For certificate checks and logs. */
  name: string;
  /** Its part of the site name. */
  label: string;
}

const namedAddress = table({ name: text, addr: text });

function parseTarget(target: string): Endpoint {
  const endpoint = target.startsWith('/') ? { host: target, port: undefined } : parseEndpoint(target);
  if (endpoint.port === 0) throw new Error(`"${target}" has port 0`);
  return endpoint;
}

const listedHost = parsed((input: string | { name: string; addr: string }): ListedHost => {
  if (typeof input === 'string') {
    const target = trimmed(input);
    const endpoint = parseTarget(target);
    return { ...endpoint, name: endpoint.host, label: target.startsWith('/') ? target : foldHostCase(target) };
  }
  const { name, addr } = validate(namedAddress, input, '');
  const endpoint = parseTarget(addr);
  if (!isIP(endpoint.host) && !addr.startsWith('/')) throw new Error(`addr "${addr}" is not an IP address`);
  return { ...endpoint, name: normalizeDomain(name), label: addr };
});

// A mode that locks its owner out is nearly always an octal one typed as a decimal.
function fileMode(ownerNeeds: number, example: string): z.ZodType<number, number | string> {
  return scalar((value) => {
    const mode = /^0o?[0-7]+$/.test(value) ? Number.parseInt(value.replace('o', ''), 8) : Number(value);
    if (Number.isInteger(mode) && mode <= 0o7777 && (mode & ownerNeeds) === ownerNeeds) return mode;
    throw new Error(`${value} is not a usable mode; write it in octal, like ${example}`);
  });
}

const smtp = table({ mx_list: list(listedHost).prefault([]), treat_mx_list_as_secure: flag.prefault(false) });

const custom = table({
  // Every object inherits a `constructor`, so a missing one must be told by its type.
  constructor: z.string('name the event that makes a connection').min(1),
  batch_size: integer(1).prefault(1),
  min_batch_size: integer(1).prefault(1),
  max_batch_latency: duration.prefault(0),
});

export type SmtpRoute = { kind: 'smtp' } & z.output<typeof smtp>;
export type CustomRoute = { kind: 'custom' } & z.output<typeof custom>;

export interface MaildirRoute {
  kind: 'maildir';
  /** A Jinja template. */
  path: string;
  dirMode: number | undefined;
  fileMode: number | undefined;
}

export type ProtocolConfig = SmtpRoute | CustomRoute | MaildirRoute;

export const protocol = table({
  smtp: smtp.optional(),
  custom: custom.optional(),
  custom_lua: custom.optional(),
  maildir_path: text.optional(),
  dir_mode: fileMode(0o700, '0o750').optional(),
  file_mode: fileMode(0o400, '0o640').optional(),
})
  .refine(
    (keys) => [keys.smtp, keys.custom, keys.custom_lua, keys.maildir_path].filter(Boolean).length <= 1,
    'choose one of smtp, maildir_path and custom',
  )
  .refine(
    (keys) => keys.maildir_path !== undefined || (keys.dir_mode ?? keys.file_mode) === undefined,
    'dir_mode and file_mode need maildir_path',
  )
  .transform((keys): ProtocolConfig => {
    const { maildir_path: path, dir_mode: dirMode, file_mode: fileMode } = keys;
    if (path !== undefined) return { kind: 'maildir', path, dirMode, fileMode };
    const customKeys = keys.custom ?? keys.custom_lua;
    return customKeys === undefined
      ? { kind: 'smtp', ...(keys.smtp ?? smtp.parse({})) }
      : { kind: 'custom', ...customKeys };
  });

import { isIP } from 'node:net';
import type { z } from 'zod';
import { parseEndpoint } from '../net/endpoint.js';
import { key, optionalKey, table } from './table.js';
import { cidrs, flag, headerName, hostName, integer, list, oneOf, scalar, size, text, timeout } from './values.js';

export interface ListenAddress {
  host: string;
  port: number;
}

export const listenAddress = scalar((value): ListenAddress => {
  const { host, port } = parseEndpoint(value.replace(/^localhost:/i, '127.0.0.1:'));
  if (!isIP(host) || port === undefined)
    throw new Error(`"${value}" is not an IP address and port, like "127.0.0.1:2525"`);
  return { host, port };
});

export const traceHeaderKeys = {
  received_header: key(flag, true, 'Add a `Received` header.'),
  supplemental_header: key(flag, true, 'Add a header that names the recipient, so that complaints can be traced.'),
  header_name: key(headerName, 'X-KumoRef', 'The name of that header.'),
  include_meta_names: key(list(text), [], 'Meta values to put in that header as well.'),
};

export const smtpListenerKeys = {
  listen: key(listenAddress, '127.0.0.1:2525', 'Address and port. Port 0 picks a free one.'),
  hostname: optionalKey(hostName, 'The name in the greeting and in `Received`. By default, the top-level one.'),
  banner: key(text, 'Shardpost', 'The text after the name in the greeting.'),
  relay_hosts: key(cidrs, ['127.0.0.1', '::1'], 'Clients in these ranges may send to any address.'),
  max_connections: key(integer(1), 32768, 'Further clients get 421.'),
  max_message_size: key(size(256 * 2 ** 20), '20 MiB', 'A larger message gets 552. At most 256 MiB.'),
  max_recipients_per_message: key(integer(1), 1024, 'Further recipients get 452.'),
  max_messages_per_connection: key(integer(1), 10000, 'Counts recipients. The client must then reconnect.'),
  max_received_headers: key(integer(1), 100, 'A message that already has this many is taken to be looping.'),
  line_length_hard_limit: key(integer(1), 998, 'A longer command or message line gets 500. CRLF is not counted.'),
  invalid_line_endings: key(
    oneOf('Fix', 'Deny', 'Allow'),
    'Fix',
    'What to do with a bare CR or LF: `Fix` makes it CRLF, `Deny` refuses the message, `Allow` keeps it.',
  ),
  client_timeout: key(timeout, '60s', 'A silent client is dropped after this.'),
  data_processing_timeout: key(timeout, '300s', 'A message that is not stored within this gets 451.'),
  batch_handling: key(
    oneOf('BifurcateAlways', 'BatchByDomain'),
    'BifurcateAlways',
    '`BifurcateAlways` queues a message for each recipient, `BatchByDomain` one for each domain.',
  ),
  trace_headers: key(table(traceHeaderKeys), {}, 'The headers that are added to each message.'),
  tls_certificate: optionalKey(text, 'A PEM file. With `tls_private_key`, it switches STARTTLS on.'),
  tls_private_key: optionalKey(text, 'A PEM file.'),
  deferred_spool: optionalKey(flag, 'Ignored: every message is synced before its 250.'),
  data_buffer_size: optionalKey(size(), 'Ignored.'),
};

export const smtpListenerSchema = table(smtpListenerKeys).refine(
  (listener) => (listener.tls_certificate === undefined) === (listener.tls_private_key === undefined),
  'tls_certificate and tls_private_key must be set together',
);

export type SmtpListenerConfig = z.output<typeof smtpListenerSchema>;
export type TraceHeaderConfig = SmtpListenerConfig['trace_headers'];

export const httpListenerKeys = {
  listen: key(listenAddress, '127.0.0.1:8000', 'Address and port. Port 0 picks a free one.'),
  trusted_hosts: key(cidrs, ['127.0.0.1', '::1'], 'Clients in these ranges may use the admin API.'),
  request_body_limit: key(size(), '2 MiB', 'A larger request gets 413.'),
};

/** The settings of an egress path: one source sending to one site. */
import type { z } from 'zod';
import { keySource, locateKeyFiles } from '../keys/key-source.js';
import { key, optionalKey, table } from './table.js';
import {
  cidrs,
  duration,
  flag,
  hostName,
  integer,
  limit,
  list,
  named,
  oneOf,
  port,
  rate,
  text,
  timeout,
} from './values.js';

const IGNORED = 'Accepted, so that KumoMTA files load. It has no effect.';
const wakeupStrategy = oneOf('Aggressive', 'Relaxed');
const reductionPolicy = oneOf('ShrinkDataAndMeta', 'ShrinkData', 'NoShrink');

export const pathKeys = {
  connection_limit: key(limit, 32, 'Most connections open at once.'),
  max_ready: key(integer(1), 1024, 'Most messages in the ready queue. The rest stay due in their scheduled queues.'),
  max_connection_rate: optionalKey(rate, 'A limit on connection attempts.'),
  max_message_rate: optionalKey(rate, 'A limit on messages.'),
  max_deliveries_per_connection: key(integer(1), 1024, 'A connection is closed after this many messages.'),
  max_recipients_per_batch: key(integer(1), 100, 'Most recipients in one transaction.'),
  consecutive_connection_failures_before_delay: key(
    integer(0),
    100,
    'After more failed connections in a row than this on one shard, each further one defers the whole ready queue.',
  ),
  aggressive_connection_opening: key(
    flag,
    false,
    'Dial a connection that was begun even if others have taken all the mail meanwhile.',
  ),
  reconnect_strategy: key(
    oneOf('ConnectNextHost', 'ReconnectSameHost', 'TerminateSession'),
    'ConnectNextHost',
    'Where to go when a connection is lost: `ConnectNextHost`, `ReconnectSameHost` or `TerminateSession` (start over).',
  ),
  ehlo_domain: optionalKey(hostName, 'The name sent in EHLO. By default, `hostname`.'),
  smtp_port: key(port, 25, 'The port, unless the route names one.'),
  prohibited_hosts: key(
    cidrs,
    ['127.0.0.0/8', '::1', '0.0.0.0', '::'],
    'Mail bounces if any address of its destination is in these ranges.',
  ),
  skip_hosts: key(cidrs, [], 'Addresses in these ranges are not tried.'),
  ip_lookup_strategy: key(
    oneOf('Ipv4AndIpv6', 'Ipv4Only', 'Ipv6Only', 'Ipv4ThenIpv6', 'Ipv6ThenIpv4'),
    'Ipv4AndIpv6',
    'Also `Ipv4Only`, `Ipv6Only`, `Ipv4ThenIpv6` and `Ipv6ThenIpv4`. The last two use the second family only if the first has no address.',
  ),
  enable_tls: key(
    oneOf('Opportunistic', 'OpportunisticInsecure', 'Required', 'RequiredInsecure', 'Disabled'),
    'Opportunistic',
    'Also `OpportunisticInsecure`, `Required`, `RequiredInsecure` and `Disabled`. The `Insecure` modes accept any certificate.',
  ),
  enable_mta_sts: key(flag, true, "Follow the domain's MTA-STS policy, which overrides `enable_tls`."),
  enable_dane: key(flag, false, 'Check hosts against their TLSA records. It needs a validating resolver.'),
  tls_certificate: optionalKey(keySource, 'A client certificate in PEM, as a key source.'),
  tls_private_key: optionalKey(keySource, 'Its private key, likewise.'),
  smtp_auth_plain_username: optionalKey(text, 'If set, AUTH PLAIN must succeed before any mail is sent.'),
  smtp_auth_plain_password: optionalKey(keySource, 'Its password, as a key source.'),
  allow_smtp_auth_plain_without_tls: key(flag, false, 'Send the password in clear text if there is no TLS.'),
  allow_smtp_auth_plain_without_valid_certificate: optionalKey(
    flag,
    'Send the password to an unverified peer. By default, only if `enable_tls` is an `Insecure` mode.',
  ),
  auth_timeout: key(timeout, '60s', 'For the reply to AUTH.'),
  use_lmtp: key(flag, false, 'Speak LMTP: greet with LHLO, and read a reply for each recipient after the message.'),
  try_next_host_on_transport_error: key(
    flag,
    false,
    'After a timeout, a 421 or a lost connection, go to the next host at once and count no attempt.',
  ),
  opportunistic_tls_reconnect_on_failed_handshake: key(
    flag,
    false,
    'In the opportunistic modes, redial in clear text when TLS fails. Implies `remember_broken_tls = "15m"`.',
  ),
  remember_broken_tls: optionalKey(duration, 'After TLS fails, the opportunistic modes skip it for this long.'),
  enable_pipelining: key(flag, true, 'Send RSET, MAIL, RCPT and DATA together if the peer offers PIPELINING.'),
  enable_rset: key(flag, true, 'Send RSET before each message but the first. If false, only after a failure.'),
  ignore_8bit_checks: key(flag, false, 'Send 8-bit mail even to a peer without 8BITMIME or SMTPUTF8.'),
  connect_timeout: key(timeout, '60s', 'For the TCP connection, and the handshake with any proxy.'),
  banner_timeout: key(timeout, '60s', 'For the greeting.'),
  ehlo_timeout: key(timeout, '300s', 'For the reply to EHLO.'),
  starttls_timeout: key(timeout, '5s', 'For the reply to STARTTLS, and again for the handshake.'),
  mail_from_timeout: key(timeout, '300s', 'For the reply to MAIL.'),
  rcpt_to_timeout: key(timeout, '300s', 'For the reply to each RCPT.'),
  data_timeout: key(timeout, '30s', 'For the reply to DATA, and again for writing each 250 KiB of the message.'),
  data_dot_timeout: key(timeout, '60s', 'For the reply to the final dot.'),
  rset_timeout: key(timeout, '5s', 'For the reply to RSET.'),
  idle_timeout: key(
    duration,
    '60s',
    'An unused connection is closed after this. A throttle wait this long sends the mail back to its scheduled queue.',
  ),
  dispatcher_progress_watchdog_timeout: optionalKey(
    timeout,
    'A connection that spends this long opening, or on one message, is cut off and its mail requeued without using an attempt. By default 600 s for a custom protocol; SMTP has a time-out for every step.',
  ),
  system_shutdown_timeout: optionalKey(duration, 'A shorter `shutdown_timeout` for the connections of this path.'),
  additional_connection_limits: key(
    named(limit),
    {},
    'Connection limits by name. Paths that use one name share its limit, and a connection needs a slot in each.',
  ),
  additional_message_rate_throttles: key(named(rate), {}, 'Message rates by name, shared likewise.'),
  source_selection_rate: optionalKey(rate, 'A limit on choosing this source. Once it is spent, others are tried.'),
  additional_source_selection_rates: key(named(rate), {}, 'Selection rates by name, shared likewise.'),
  provider_name: optionalKey(text, 'A label for log records. A provider block that matches sets it.'),
  refresh_strategy: key(
    oneOf('Ttl', 'Epoch'),
    'Ttl',
    'A policy is asked again after `refresh_interval` (`Ttl`) or on a reload (`Epoch`, the default in shaping files).',
  ),
  refresh_interval: key(timeout, '60s', 'How long the settings are kept under `Ttl`.'),
  suspended: optionalKey(flag, IGNORED),
  tls_prefer_openssl: optionalKey(flag, IGNORED),
  openssl_cipher_list: optionalKey(text, IGNORED),
  openssl_cipher_suites: optionalKey(text, IGNORED),
  openssl_options: optionalKey(text, IGNORED),
  rustls_cipher_suites: optionalKey(list(text), IGNORED),
  readyq_pool_name: optionalKey(text, IGNORED),
  dispatcher_wakeup_strategy: optionalKey(wakeupStrategy, IGNORED),
  maintainer_wakeup_strategy: optionalKey(wakeupStrategy, IGNORED),
  low_memory_reduction_policy: optionalKey(reductionPolicy, IGNORED),
  no_memory_reduction_policy: optionalKey(reductionPolicy, IGNORED),
};

export const pathConfigSchema = table(pathKeys);
export type PathConfig = z.output<typeof pathConfigSchema>;

/** The keys whose values are key sources. They may hold secrets, and so must never be shown. */
export const SECRET_PATH_KEYS = ['tls_certificate', 'tls_private_key', 'smtp_auth_plain_password'];

/** Makes the files among a path's keys relative to `folder`, that of the file which names them. */
export function locatePathFiles<Keys extends object>(keys: Keys, folder: string): Keys {
  return locateKeyFiles(keys, SECRET_PATH_KEYS, folder);
}

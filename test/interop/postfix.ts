/** A private Postfix in a temporary folder, on loopback. Only root can start one. */
import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { trustedCertificate } from '../support/certificates.js';
import { onCleanup, temporaryFolder } from '../support/lifetime.js';
import type { Peer } from '../support/peer.js';
import { run } from '../support/process.js';

const SERVICES = `
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
tlsmgr unix - - n 1000? 1 tlsmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
flush unix n - n 1000? 0 flush
proxymap unix - - n - - proxymap
smtp unix - - n - - smtp
error unix - - n - - error
retry unix - - n - - error
anvil unix - - n - 1 anvil
scache unix - - n - 1 scache
postlog unix-dgram n - n - 1 postlogd
`;

export interface PostfixOptions {
  /** For main.cf. */
  overrides?: Record<string, string>;
  /** Takes mail only from this user of the realm `hostname`, who must log in over TLS. */
  login?: { user: string; password: string };
}

/** Sets up Cyrus SASL with a database of one user, and returns the settings that use it. */
async function requireLogin(config: string, realm: string, { user, password }: NonNullable<PostfixOptions['login']>) {
  const folder = join(config, 'sasl');
  const database = join(folder, 'users.db');
  mkdirSync(folder);
  writeFileSync(
    join(folder, 'smtpd.conf'),
    `pwcheck_method: auxprop\nauxprop_plugin: sasldb\nmech_list: PLAIN\nsasldb_path: ${database}\n`,
  );
  await run('sh', '-c', 'printf %s "$0" | saslpasswd2 -c -p -f "$1" -u "$2" "$3"', password, database, realm, user);
  chmodSync(database, 0o644);
  return {
    cyrus_sasl_config_path: folder,
    smtpd_sasl_auth_enable: 'yes',
    smtpd_sasl_local_domain: realm,
    smtpd_sasl_authenticated_header: 'yes',
    smtpd_tls_auth_only: 'yes',
    smtpd_relay_restrictions: 'permit_sasl_authenticated, reject',
  };
}

/**
 * Postfix hands all that it receives on to `mailbox`, where a test can see the exact bytes: its own
 * mailbox formats would rewrite the line ends. It refuses the user `nobody`.
 */
export async function startPostfix(
  hostname: string,
  listen: string,
  mailbox: Peer,
  { overrides, login }: PostfixOptions = {},
): Promise<void> {
  const folder = temporaryFolder();
  chmodSync(folder, 0o755);
  const config = join(folder, 'etc');
  for (const name of ['etc', 'queue']) mkdirSync(join(folder, name));

  const { cert, key } = trustedCertificate(hostname);
  const settings = {
    compatibility_level: '3.6',
    queue_directory: join(folder, 'queue'),
    data_directory: join(folder, 'data'),
    maillog_file: join(folder, 'mail.log'),
    maillog_file_prefixes: folder,
    myhostname: hostname,
    mydestination: '',
    mynetworks: '127.0.0.0/8',
    inet_interfaces: 'loopback-only',
    inet_protocols: 'ipv4',
    relayhost: `[${mailbox.address}]:${mailbox.port}`,
    smtp_dns_support_level: 'disabled',
    smtpd_peername_lookup: 'no',
    alias_maps: '',
    local_header_rewrite_clients: '',
    smtpd_recipient_restrictions: 'check_recipient_access inline:{nobody@=REJECT}',
    smtpd_tls_security_level: 'may',
    smtpd_tls_chain_files: join(config, 'chain.pem'),
    smtpd_tls_received_header: 'yes',
    ...(login && (await requireLogin(config, hostname, login))),
    ...overrides,
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}\n`);
  writeFileSync(join(config, 'main.cf'), lines.join(''));
  writeFileSync(join(config, 'master.cf'), `${listen} inet n - n - - smtpd${SERVICES}`);
  writeFileSync(join(config, 'chain.pem'), key + cert);

  await run('postfix', '-c', config, 'start').catch((error: Error) => {
    // Without a terminal, Postfix gives its reasons only to its log.
    if (existsSync(settings.maillog_file)) error.message += readFileSync(settings.maillog_file, 'utf8');
    throw error;
  });
  onCleanup(() => run('postfix', '-c', config, 'stop'));
}

/** The zone `test.`, signed by ldns, served by nsd and validated by unbound, all on loopback. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { exchange } from '../../src/shared/dns/exchange.js';
import { onCleanup, temporaryFolder } from '../support/lifetime.js';
import { Process, run } from '../support/process.js';
import { waitFor } from '../support/wait.js';

const AUTHORITY = '127.0.53.2';
const RESOLVER = '127.0.53.3';

async function startDaemon(command: string, config: string, host: string, port: number): Promise<void> {
  const daemon = new Process([command, '-d', '-c', config]);
  // Only so does nsd take its children with it.
  onCleanup(() => daemon.end('SIGTERM'));
  await waitFor(`${command} to answer`, async () => {
    if (daemon.status !== undefined) throw new Error(`${command} ended (${daemon.status}): ${daemon.stderr}`);
    const reply = await exchange({ host, port }, 'ns.test', 'A', 500).catch(() => undefined);
    return reply?.rcode === 'NOERROR';
  });
}

/** `tamper` edits the zone after it was signed. Returns the resolver's address. */
export async function startSignedZone(
  port: number,
  records: string[],
  tamper: (zone: string) => string,
): Promise<string> {
  const folder = temporaryFolder();
  const save = (name: string, text: string) => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const apex = [
    '$ORIGIN test.',
    '$TTL 300',
    '@ SOA ns hostmaster 1 3600 600 86400 300',
    '@ NS ns',
    `ns A ${AUTHORITY}`,
  ];
  const zone = save('zone', `${[...apex, ...records].join('\n')}\n`);
  const { stdout } = await run('env', '-C', folder, 'ldns-keygen', '-k', '-a', 'ECDSAP256SHA256', 'test.');
  const key = join(folder, stdout.trim());
  await run('ldns-signzone', zone, key);
  const served = save('served', tamper(readFileSync(`${zone}.signed`, 'utf8')));

  const nsd = `server:
    ip-address: ${AUTHORITY}@${port}
    username: ""
    zonesdir: "${folder}"
    pidfile: ""
    database: ""
    zonelistfile: "${folder}/zone.list"
    xfrdfile: ""
    xfrdir: "${folder}"
  remote-control:
    control-enable: no
  zone:
    name: test
    zonefile: "${served}"
  `;
  // Every name is forwarded to nsd and the socket is bound to loopback, so no root server can be asked.
  const unbound = `server:
    interface: ${RESOLVER}@${port}
    outgoing-interface: 127.0.0.1
    do-ip6: no
    do-not-query-localhost: no
    username: ""
    chroot: ""
    directory: "${folder}"
    pidfile: ""
    use-syslog: no
    local-zone: "test." nodefault
    trust-anchor-file: "${key}.key"
    trust-anchor-signaling: no
  remote-control:
    control-enable: no
  forward-zone:
    name: "."
    forward-addr: ${AUTHORITY}@${port}
  `;
  await startDaemon('nsd', save('nsd.conf', nsd), AUTHORITY, port);
  await startDaemon('unbound', save('unbound.conf', unbound), RESOLVER, port);
  return `${RESOLVER}:${port}`;
}

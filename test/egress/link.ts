/** The real SMTP client in the test's own process, for what a server does not show or would need a restart to vary. */
import { ExpiringCache } from '../../src/shared/collections/expiring-cache.js';
import { pathConfigSchema } from '../../src/shared/config/path-config.js';
import { queueConfigSchema } from '../../src/shared/config/queue-config.js';
import { sourceConfigSchema } from '../../src/shared/config/source-config.js';
import { listDestination } from '../../src/shared/dns/destination.js';
import { Resolver } from '../../src/shared/dns/resolver.js';
import { KeyReader } from '../../src/shared/keys/key-reader.js';
import { formatResponse } from '../../src/shared/smtp/response.js';
import { systemClock as clock } from '../../src/shared/time/clock.js';
import { SocketWire } from '../../src/workers/net/socket-wire.js';
import { SmtpProtocol } from '../../src/workers/smtp/smtp-protocol.js';
import { ClientTracer } from '../../src/workers/trace/client-tracer.js';
import type { Peer } from '../support/peer.js';

const NO_NAME = { exists: false, ttlMs: 0, records: [] };

/** Opens a link to the peers, as `mx.test`, and closes it again. Every lookup gets `answer`. */
export async function openLink(
  peers: Peer[],
  { path = {}, source = {}, route = {}, answer = NO_NAME, stsPolicy } = {},
) {
  const query = async () => answer;
  const network = { connect: (dial, listener) => new SocketWire(dial, listener), query };
  const mx_list = peers.map(({ address, port }) => ({ name: 'mx.test', addr: `${address}:${port}` }));
  const { protocol } = queueConfigSchema.parse({ protocol: { smtp: { mx_list, ...route } } });
  const faults: string[] = [];
  const refusals: string[] = [];
  const watchers = { tracer: new ClientTracer(clock, () => {}), diagnostics: { debug: () => {} } };
  const link = new SmtpProtocol({
    ports: { ...watchers, clock, network, keys: new KeyReader(clock, async () => undefined, {}), random: Math.random },
    resolver: new Resolver(network, clock, 0),
    destination: listDestination(protocol.mx_list, protocol.treat_mx_list_as_secure),
    stsPolicy,
    source: sourceConfigSchema.parse(source),
    config: pathConfigSchema.parse({ prohibited_hosts: [], ...path }),
    brokenTls: new ExpiringCache(1, clock.monotonic),
    ehloDomain: 'mta.test',
    place: {},
    onSourceFault: (kind) => faults.push(kind),
    onHostRefusal: (refusal, place) =>
      refusals.push(`${JSON.parse(`{${place}}`).peer_address.name} ${formatResponse(refusal)}`),
  }).createLink({ mayDial: async () => true, onLost: () => {} });
  const opening = await link.open();
  await link.close();
  const { cause, key: tlsRule } = opening.failure ?? opening;
  return { outcome: opening.errors?.join(', ') ?? opening.kind, faults, refusals, cause, tlsRule };
}

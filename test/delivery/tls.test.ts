import { describe, expect, test } from 'vitest';
import { selfSignedCertificate, trustedCertificate } from '../support/certificates.js';
import { shared } from '../support/lifetime.js';
import type { Script } from '../support/peer.js';
import { shapingBySite } from '../support/sites.js';
import { World } from '../support/world.js';

const PEERS = {
  'no-tls': () => ({}),
  trusted: (host) => ({ tls: trustedCertificate(host) }),
  'self-signed': (host) => ({ tls: selfSignedCertificate(host) }),
  'wrong-name': () => ({ tls: trustedCertificate('mx.elsewhere.test') }),
  'closes-after-220': (host) => ({
    tls: trustedCertificate(host),
    STARTTLS: ({ socket }) => socket.end('220 2.0.0 go ahead\r\n'),
  }),
} satisfies Record<string, (host: string) => Script>;

type Fate = 'encrypted' | 'clear text' | 'deferred';

/** By `enable_tls`, the fate of a message at each of the peers above, in their order. */
const FATES: Record<string, Fate[]> = {
  Opportunistic: ['clear text', 'encrypted', 'deferred', 'deferred', 'deferred'],
  OpportunisticInsecure: ['clear text', 'encrypted', 'encrypted', 'encrypted', 'clear text'],
  Required: ['deferred', 'encrypted', 'deferred', 'deferred', 'deferred'],
  RequiredInsecure: ['deferred', 'encrypted', 'encrypted', 'encrypted', 'deferred'],
  Disabled: ['clear text', 'clear text', 'clear text', 'clear text', 'clear text'],
};

const zoneOf = (mode: string) => `${mode.toLowerCase()}.test`;
const reconnecting = { opportunistic_tls_reconnect_on_failed_handshake: true, max_deliveries_per_connection: 1 };
const modes = Object.fromEntries(Object.keys(FATES).map((mode) => [`.${zoneOf(mode)}`, { enable_tls: mode }]));
const world = shared(() =>
  World.start({ shards: 1, ...shapingBySite({ ...modes, '.reconnecting.test': reconnecting }) }),
);

describe.for(Object.entries(FATES))('enable_tls = %s', ([mode, fates]) => {
  const cases = Object.entries(PEERS).map(([name, script], column) => [name, fates[column], script] as const);

  test.for(cases)('peer %s: %s', async ([name, fate, script]) => {
    const domain = `${name}.${zoneOf(mode)}`;
    const peer = await world().domain(domain, script(`mx.${domain}`));
    const record = await world().attempt(`ada@${domain}`);
    expect(record.type).toBe(fate === 'deferred' ? 'TransientFailure' : 'Delivery');
    expect(peer.messages.map(({ session }) => (session.secure ? 'encrypted' : 'clear text'))).toEqual(
      fate === 'deferred' ? [] : [fate],
    );
    expect(record.tls_protocol_version).toBe(fate === 'encrypted' ? 'TLSv1.3' : undefined);
    if (fate === 'deferred') expect(record.response.content).toMatch(/TLS handshake with|STARTTLS is not advertised/);
  });
});

describe('with opportunistic_tls_reconnect_on_failed_handshake', () => {
  test('a host with broken TLS is dialled again in clear text, and is remembered', async () => {
    const peer = await world().domain(
      'broken.reconnecting.test',
      PEERS['closes-after-220']('mx.broken.reconnecting.test'),
    );
    expect(await world().outcome('ada@broken.reconnecting.test')).toMatch(/^Delivery /);
    expect(await world().outcome('bob@broken.reconnecting.test')).toMatch(/^Delivery /);
    expect(peer.sessions.map(({ commands }) => commands.includes('STARTTLS'))).toEqual([true, false, false]);
  });

  test('working TLS is still used, EHLO is repeated, and the record names the cipher and the certificate', async () => {
    const peer = await world().domain('secure.reconnecting.test', PEERS.trusted('mx.secure.reconnecting.test'));
    expect(await world().attempt('ada@secure.reconnecting.test')).toMatchObject({
      tls_cipher: expect.stringMatching(/^TLS/),
      tls_peer_subject_name: ['CN=mx.secure.reconnecting.test'],
    });
    expect(peer.commands.slice(0, 4).map((line) => line.split(' ')[0])).toEqual(['EHLO', 'STARTTLS', 'EHLO', 'MAIL']);
  });

  test('a reply sent in clear text behind the 220 is never believed (RFC 3207 §4.2)', async () => {
    const injected = '220 2.0.0 go ahead\r\n250 forged\r\n250 forged\r\n550 5.1.1 forged';
    await world().domain('tampered.reconnecting.test', {
      ...PEERS.trusted('mx.tampered.reconnecting.test'),
      STARTTLS: injected,
    });
    expect(await world().outcome('ada@tampered.reconnecting.test')).toMatch(
      /^Delivery 250 2\.0\.0 queued|failed to connect to any/,
    );
  });
});

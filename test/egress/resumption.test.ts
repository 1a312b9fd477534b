import { once } from 'node:events';
import { connect } from 'node:net';
import { createSecureContext, createServer, type TLSSocket } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { secure } from '../../src/workers/net/tls-client.js';
import { AUTHORITY_PEM, selfSignedCertificate, tlsaFor, trustedCertificate } from '../support/certificates.js';
import { listen } from '../support/listen.js';
import { World } from '../support/world.js';

test('later connections resume, with the same client certificate and the same details in their records', async () => {
  const { cert, key } = trustedCertificate('client.test');
  const world = await World.start({
    shards: 1,
    shaping: { max_deliveries_per_connection: 1, tls_certificate: 'client.pem', tls_private_key: { key_data: key } },
    files: { 'client.pem': cert },
  });
  const seen: unknown[] = [];
  const secureContext = createSecureContext({
    ...trustedCertificate('mx.site.test'),
    ca: AUTHORITY_PEM,
    sessionIdContext: 'peer',
  });
  await world.domain('site.test', {
    tls: { secureContext, requestCert: true },
    MAIL: ({ socket }) =>
      void seen.push([(socket as TLSSocket).isSessionReused(), (socket as TLSSocket).getPeerCertificate().subject.CN]),
  });
  for (const user of ['ada', 'bob', 'eve']) {
    expect(await world.attempt(`${user}@site.test`)).toMatchObject({
      type: 'Delivery',
      tls_cipher: expect.stringMatching(/^TLS_/),
      tls_protocol_version: 'TLSv1.3',
      tls_peer_subject_name: ['CN=mx.site.test'],
    });
  }
  expect(seen).toEqual([false, true, true].map((isResumed) => [isResumed, 'client.test']));
});

describe.for(['TLSv1.2', 'TLSv1.3'] as const)('a %s session', (maxVersion) => {
  const own = trustedCertificate('mx.test');
  // This process does not trust the tests' authority, except through such a context.
  const trusting = (fingerprint: string) => ({ fingerprint, context: createSecureContext({ ca: AUTHORITY_PEM }) });
  const dane = (credentials) => ({ verify: true, dane: { baseDomain: 'mx.test', records: [tlsaFor(credentials)] } });
  const verified = { verify: true, certificate: trusting('a') };
  const wrongDigest = dane(selfSignedCertificate('mx.test'));

  /** Makes the requests in turn of one server, which would resume any of its sessions. */
  async function shakeHands(...requests: object[]): Promise<string[]> {
    const port = await listen(createServer({ ...own, maxVersion }, (socket) => socket.end('bye')));
    const results: string[] = [];
    for (const request of requests) {
      const plain = connect(port, '127.0.0.1');
      await once(plain, 'connect');
      let result = 'refused';
      const socket = secure(plain, `${port}`, { hostName: 'mx.test', verify: false, ...request }, ({ isVerified }) => {
        result = `${socket.isSessionReused() ? 'resumed' : 'full'} ${isVerified ? 'verified' : 'unverified'}`;
      });
      await new Promise((resolve) =>
        socket
          .on('error', () => {})
          .on('close', resolve)
          .resume(),
      );
      results.push(result);
    }
    return results;
  }

  test.for<[string, object[], string[]]>([
    ['stays verified', [verified, verified], ['full verified', 'resumed verified']],
    ['stays unverified', [{}, {}], ['full unverified', 'resumed unverified']],
    ['stays verified by DANE', [dane(own), dane(own)], ['full verified', 'resumed verified']],
    ['does not serve another name', [verified, { ...verified, hostName: 'other.test' }], ['full verified', 'refused']],
    ['does not serve another mode', [{}, { verify: true }], ['full unverified', 'refused']],
    [
      'does not serve another client certificate',
      [verified, { verify: true, certificate: trusting('b') }],
      ['full verified', 'full verified'],
    ],
    [
      'does not serve other TLSA records, or none',
      [dane(own), wrongDigest, { verify: true }],
      ['full verified', 'refused', 'refused'],
    ],
    ['is not kept if its check failed', [wrongDigest, wrongDigest], ['refused', 'refused']],
  ])('%s', async ([, requests, expected]) => expect(await shakeHands(...requests)).toEqual(expected));
});

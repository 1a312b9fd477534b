import { expect, test } from 'vitest';
import { selfSignedCertificate, tlsaFor } from '../support/certificates.js';
import { shared } from '../support/lifetime.js';
import { Peer } from '../support/peer.js';
import { summaryOf } from '../support/records.js';
import { Server } from '../support/server.js';
import { startSignedZone } from './signed-zone.js';

const own = selfSignedCertificate('any-name.test');
const digestOf = (credentials) => tlsaFor(credentials).certificate.toString('hex');
const REPLACED = digestOf(selfSignedCertificate('replaced.test'));
const DIGESTS = {
  right: digestOf(own),
  wrong: digestOf(selfSignedCertificate('other.test')),
  bogus: REPLACED,
  denied: undefined,
};

const setup = shared(async () => {
  const peer = await Peer.start({ tls: own });
  const records = Object.entries(DIGESTS).flatMap(([name, digest]) => [
    `${name} MX 10 mx.${name}`,
    `mx.${name} A ${peer.address}`,
    digest ? `_${peer.port}._tcp.mx.${name} TLSA 3 1 1 ${digest}` : '',
  ]);
  // The bogus record has the right digest, so it is its signature alone that stops the mail.
  const resolver = await startSignedZone(peer.port, records, (zone) => zone.replace(REPLACED, DIGESTS.right));
  // Without DANE, this mode would deliver to all four.
  const shaping = { smtp_port: peer.port, prohibited_hosts: [], enable_dane: true, enable_tls: 'Disabled' };
  return { peer, server: await new Server(resolver, { shaping }).start() };
});

test.for([
  ['right', /^Delivery /, [true]],
  ['wrong', /^TransientFailure .*matches none of the TLSA records/, []],
  ['bogus', /^TransientFailure .*TLSA lookup for .* failed: SERVFAIL/, []],
  ['denied', /^Delivery /, [false]],
] as const)('behind unbound, a TLSA record that is %s', async ([name, expected, encrypted]) => {
  const { peer, server } = setup();
  const to = `ada@${name}.test`;
  await server.send({ to });
  const record = await server.records.firstAttempt(to);
  expect(summaryOf(record)).toMatch(expected);
  expect(peer.messages.filter((message) => message.to.includes(to)).map(({ session }) => session.secure)).toEqual(
    encrypted,
  );
  if (record.type === 'Delivery') expect(record.peer_address).toMatchObject({ is_secure: true });
});

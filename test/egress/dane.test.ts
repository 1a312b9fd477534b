import { expect, test } from 'vitest';
import { explainedDeferral } from '../explain/deferral.js';
import {
  issuedCertificate,
  privateAuthority,
  selfSignedCertificate,
  tlsaFor,
  trustedCertificate,
} from '../support/certificates.js';
import type { ZoneEntry } from '../support/dns.js';
import { shared } from '../support/lifetime.js';
import type { Script } from '../support/peer.js';
import { World } from '../support/world.js';

const list = (isSecure: boolean) => ({
  protocol: { smtp: { mx_list: ['mx.relay.test'], treat_mx_list_as_secure: isSecure } },
});
const world = shared(() =>
  World.start({
    shards: 1,
    shaping: { enable_dane: true, opportunistic_tls_reconnect_on_failed_handshake: true },
    queues: { 'secure-list.test': list(true), 'plain-list.test': list(false) },
  }),
);

const own = selfSignedCertificate('any-name.test');
const authority = privateAuthority('private');
const WRONG = [tlsaFor(selfSignedCertificate('other.test'))];
const tlsaName = (host: string) => `_${world().peer.port}._tcp.${host}`;

/** A signed domain `<name>.test`, whose mail host `mx.<name>.test` has these records. */
async function signedDomain(name: string, script: Script, TLSA: ZoneEntry['TLSA']) {
  const { zone } = world().dns;
  zone[`mx.${name}.test`] = { signed: true };
  zone[`${name}.test`] = { MX: [`mx.${name}.test`], signed: true };
  zone[tlsaName(`mx.${name}.test`)] = { TLSA, signed: true };
  return world().host(`mx.${name}.test`, script);
}

const DELIVERED = /^Delivery /;
const MISMATCH = /^TransientFailure 400 .*matches none of the TLSA records/;
const closes = ({ socket }) => socket.end('220 go\r\n');

test.for<[string, Script, ZoneEntry['TLSA'], RegExp]>([
  ['self-signed', { tls: own }, [...WRONG, tlsaFor(own)], DELIVERED],
  ['private-ca', { tls: issuedCertificate('mx.private-ca.test', authority) }, [tlsaFor(authority, '2 0 1')], DELIVERED],
  ['misnamed', { tls: issuedCertificate('mx.other.test', authority) }, [tlsaFor(authority, '2 0 1')], MISMATCH],
  ['wrong-digest', { tls: trustedCertificate('mx.wrong-digest.test') }, WRONG, MISMATCH],
  ['no-tls', {}, WRONG, /^TransientFailure 400 .*Required but STARTTLS is not advertised/],
  ['closing', { tls: own, STARTTLS: closes }, [tlsaFor(own)], /^TransientFailure 400 .*TLS handshake with/],
  ['failed-lookup', {}, 'SERVFAIL', /^TransientFailure 400 .*DANE: TLSA lookup for .* SERVFAIL/],
  ['signed-denial', {}, [], DELIVERED],
  ['unusable', { tls: own }, [tlsaFor(authority, '1 1 1')], DELIVERED],
  ['unusable-no-tls', {}, [tlsaFor(authority, '1 1 1')], /RequiredInsecure but STARTTLS is not advertised/],
])('a signed host: %s', async ([name, script, records, expected]) => {
  const peer = await signedDomain(name, script, records);
  expect(await world().outcome(`ada@${name}.test`)).toMatch(expected);
  expect(peer.messages).toHaveLength(expected === DELIVERED ? 1 : 0);
});

test.for(['domain', 'host', 'record'])('records do not count if the %s is unsigned', async (part) => {
  const domain = `unsigned-${part}.test`;
  await signedDomain(`unsigned-${part}`, {}, WRONG);
  world().dns.zone[{ domain, host: `mx.${domain}`, record: tlsaName(`mx.${domain}`) }[part]].signed = false;
  const record = await world().attempt(`ada@${domain}`);
  expect(record.type).toBe('Delivery');
  expect(record.peer_address.is_secure).toBe(part === 'record' ? true : undefined);
  expect(world().dns.queries.some(({ name }) => name === tlsaName(`mx.${domain}`))).toBe(part === 'record');
});

test("records are those of the MX host, and an unsigned domain's connection to it is not shared", async () => {
  await signedDomain('hoster', { tls: trustedCertificate('mx.hoster.test') }, WRONG);
  const [signed, unsigned] = world().domainsOnSite('mx.hoster.test', 2);
  world().dns.zone[signed].signed = true;
  expect(await world().outcome(`ada@${unsigned}`)).toMatch(DELIVERED);
  expect(await world().outcome(`ada@${signed}`)).toMatch(MISMATCH);
});

test('a host whose lookup fails is passed over for the next', async () => {
  await signedDomain('first', {}, 'SERVFAIL');
  const second = await signedDomain('second', { tls: own }, [tlsaFor(own)]);
  world().dns.zone['first.test'].MX = ['mx.first.test', 'mx.second.test'];
  expect(await world().outcome('ada@first.test')).toMatch(DELIVERED);
  expect(second.recipients).toEqual(['ada@first.test']);
});

test.for(['signed', 'unsigned'])('a signed alias of a host that is %s has records (RFC 7672 §2.2.2)', async (kind) => {
  const { zone } = world().dns;
  await signedDomain(`${kind}-target`, { tls: own }, [tlsaFor(own)]);
  zone[`mx.${kind}-target.test`].signed = kind === 'signed';
  zone[`${kind}-alias.test`] = { MX: [`mx.${kind}-alias.test`], signed: true };
  zone[`mx.${kind}-alias.test`] = { CNAME: `mx.${kind}-target.test`, signed: true };
  zone[tlsaName(`mx.${kind}-alias.test`)] = { TLSA: WRONG, signed: true };
  // The target's records come first, but only if the whole way to it is signed.
  expect(await world().outcome(`ada@${kind}-alias.test`)).toMatch(kind === 'signed' ? DELIVERED : MISMATCH);
});

test('an mx_list is subject to DANE only if it is treated as secure', async () => {
  await signedDomain('relay', { tls: trustedCertificate('mx.relay.test') }, WRONG);
  expect(await world().outcome('ada@plain-list.test')).toMatch(DELIVERED);
  expect(await world().outcome('ada@secure-list.test')).toMatch(MISMATCH);
});

test.for<[string, Script, ZoneEntry['TLSA']]>([
  ['mismatch', { tls: own }, WRONG],
  ['lookup', {}, 'SERVFAIL'],
  ['unusable', {}, [tlsaFor(authority, '1 1 1')]],
])('explain names enable_dane for mail that it holds up: %s', async ([name, script, records]) => {
  await signedDomain(`explained-${name}`, script, records);
  expect(await explainedDeferral(world(), `explained-${name}.test`)).toMatchObject({
    cause: 'tls',
    limit: { name: 'enable_dane', value: 'true' },
    origin: expect.stringMatching(/shaping\.toml \[default\]$/),
  });
});

import { expect, test } from 'vitest';
import { applyPolicy, parsePolicy } from '../../src/workers/tls/sts-policy.js';
import { selfSignedCertificate, tlsaFor } from '../support/certificates.js';
import { Peer, type Script } from '../support/peer.js';
import { policyText } from '../support/policy-host.js';
import { openLink } from './link.js';

const unverified = { tls: selfSignedCertificate('mx.test') };
const required = { path: { enable_tls: 'Required' } };
const sts = (host: string) => ({ stsPolicy: applyPolicy(parsePolicy(policyText('enforce', host)), ['mx.test']) });
const dane = {
  path: { enable_dane: true },
  route: { treat_mx_list_as_secure: true },
  answer: {
    exists: true,
    isSecure: true,
    ttlMs: 0,
    records: [{ type: 'TLSA', data: tlsaFor(selfSignedCertificate('other.test')) }],
  },
};
const badKey = { key_data: 'not a key' };

test.for<[string, Script[], object, string?, string?]>([
  ['a missing STARTTLS', [{}], required, 'tls', 'enable_tls'],
  ['a refused STARTTLS', [{ ...unverified, STARTTLS: '454 4.7.0 no' }], required, 'tls', 'enable_tls'],
  ['a bad certificate', [unverified], required, 'tls', 'enable_tls'],
  ['a bad certificate under MTA-STS', [unverified], sts('mx.test'), 'tls', 'enable_mta_sts'],
  ['a host that MTA-STS does not list', [unverified], sts('mx.other.test'), 'tls', 'enable_mta_sts'],
  ['a key that DANE does not list', [unverified], dane, 'tls', 'enable_dane'],
  ['the same, where MTA-STS applies too', [unverified], { ...dane, ...sts('mx.test') }, 'tls', 'enable_dane'],
  ['a mail host without an address', [], { route: { mx_list: ['mx.test'] } }, 'dns'],
  ['a withheld password', [{}], { path: { smtp_auth_plain_username: 'ada' } }, 'tls', 'enable_tls'],
  ['a bad client certificate', [{}], { path: { tls_certificate: badKey, tls_private_key: badKey } }, 'tls'],
  ['a proxy without an address', [{}], { source: { socks5_proxy_server: 'proxy.test:1080' } }, 'no_source'],
  ['an address that is not ours', [{}], { source: { source_address: '192.0.2.1' } }, 'no_source'],
  ['a refusal beside broken TLS', [unverified, { greeting: '421 busy' }], required],
])('the cause that is named for %s', async ([, scripts, settings, cause, tlsRule]) => {
  const opening = await openLink(await Promise.all(scripts.map((script) => Peer.start(script))), settings);
  expect(opening.outcome).not.toBe('open');
  expect([opening.cause, opening.tlsRule]).toEqual([cause, tlsRule]);
});

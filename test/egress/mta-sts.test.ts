import { expect, test } from 'vitest';
import { explainedDeferral } from '../explain/deferral.js';
import { selfSignedCertificate, trustedCertificate } from '../support/certificates.js';
import { shared } from '../support/lifetime.js';
import type { Script } from '../support/peer.js';
import { PolicyHost, type PolicyPage, policyText } from '../support/policy-host.js';
import { World } from '../support/world.js';

const host = shared(() => PolicyHost.start());
// The most forgiving settings that there are, to show that a policy overrides them.
const shaping = { enable_tls: 'OpportunisticInsecure', opportunistic_tls_reconnect_on_failed_handshake: true };
const world = shared(() => World.start({ shards: 1, shaping, env: host().env }));
const publish = (domain: string, page: PolicyPage) => host().publish(world().dns, domain, page);

test('an enforced policy is fetched once, and mail goes over verified TLS to a host that it lists', async () => {
  const listed = await world().host('mx.good.test', { tls: trustedCertificate('mx.good.test') });
  const unlisted = await world().host('mx.unlisted.test', { tls: trustedCertificate('mx.unlisted.test') });
  world().dns.zone['good.test'] = { MX: ['mx.unlisted.test', 'mx.good.test'] };
  publish('good.test', policyText('enforce', '*.good.test'));
  for (const to of ['ada@good.test', 'bob@good.test']) expect(await world().outcome(to)).toMatch(/^Delivery /);
  expect(listed.messages.map(({ session }) => session.secure)).toEqual([true, true]);
  expect(unlisted.sessions).toEqual([]);
  expect(host().requests).toEqual(['mta-sts.good.test/.well-known/mta-sts.txt']);
});

test.for<[string, Script]>([
  ['no-tls', {}],
  ['self-signed', { tls: selfSignedCertificate('mx.self-signed.test') }],
  ['closing', { tls: trustedCertificate('mx.closing.test'), STARTTLS: ({ socket }) => socket.end('220 go\r\n') }],
])('under an enforced policy, a %s peer gets no mail', async ([name, script]) => {
  const peer = await world().domain(`${name}.test`, script);
  publish(`${name}.test`, policyText('enforce', `mx.${name}.test`));
  expect(await world().outcome(`ada@${name}.test`)).toMatch(/^TransientFailure 400 .*TLS/);
  expect(peer.sessions).toHaveLength(1);
});

test.for(['strict', 'lax'])('a policy that lists no host defers its own domain alone, %s first', async (first) => {
  await world().host(`mx.${first}.test`);
  const [strict, lax] = world().domainsOnSite(`mx.${first}.test`, 2);
  publish(strict, policyText('enforce', 'mx.elsewhere.test'));
  for (const domain of first === 'strict' ? [strict, lax] : [lax, strict]) {
    expect(await world().outcome(`ada@${domain}`)).toMatch(
      domain === lax ? /^Delivery / : /^TransientFailure 451 4\.4\.4 .*MTA-STS/,
    );
  }
});

test("a domain with a policy does not use another's unverified connection", async () => {
  await world().host('mx.shared.test', { tls: selfSignedCertificate('mx.shared.test') });
  const [strict, lax] = world().domainsOnSite('mx.shared.test', 2);
  publish(strict, policyText('enforce', 'mx.shared.test'));
  expect(await world().outcome(`ada@${lax}`)).toMatch(/^Delivery /);
  expect(await world().outcome(`ada@${strict}`)).toMatch(/^TransientFailure .*self-signed/);
});

test.for([
  ['upper', 'MX.Upper.Test', 'mx.UPPER.test', 'mx.upper.test'],
  ['dotted', 'mx.dotted.test.', 'mx.dotted.test.', 'mx.dotted.test'],
  ['idn', 'mx.xn--bcher-kva.test', '*.bücher.test', 'mx.xn--bcher-kva.test'],
])('a host name in %s form verifies', async ([name, exchange, pattern, plain]) => {
  await world().host(plain, { tls: trustedCertificate(plain) });
  world().dns.zone[`${name}.test`] = { MX: [exchange] };
  publish(`${name}.test`, policyText('enforce', pattern));
  expect(await world().attempt(`ada@${name}.test`)).toMatchObject({
    type: 'Delivery',
    tls_peer_subject_name: [`CN=${plain}`],
  });
  expect(host().requests.at(-1)).toContain(name);
});

const FORBIDDING = policyText('enforce', 'mx.elsewhere.test');

test.for<[string, PolicyPage]>([
  ['testing', policyText('testing', 'mx.elsewhere.test')],
  ['withdrawn', policyText('none')],
  ['missing', (response) => response.writeHead(404).end(FORBIDDING)],
  ['redirected', (response) => response.writeHead(301, { location: '/moved' }).end(FORBIDDING)],
  ['html', (response) => response.writeHead(200, { 'content-type': 'text/html' }).end(FORBIDDING)],
  ['endless', (response) => response.write(FORBIDDING + 'pad: x\n'.repeat(10_000))],
  ['cut-short', (response) => response.write(FORBIDDING, () => response.destroy())],
])('a policy that is %s holds no mail back', async ([name, page]) => {
  await world().domain(`${name}.test`);
  publish(`${name}.test`, page);
  expect(await world().outcome(`ada@${name}.test`)).toMatch(/^Delivery /);
  expect(host().requests.filter((request) => request.startsWith(`mta-sts.${name}.`))).toHaveLength(1);
});

test.for([
  ['untrusted', selfSignedCertificate('mta-sts.untrusted.test')],
  ['misnamed', trustedCertificate('misnamed.test')],
] as const)('a policy host that is %s is not believed', async ([name, certificate]) => {
  await world().domain(`${name}.test`);
  publish(`${name}.test`, FORBIDDING);
  host().certificates[`mta-sts.${name}.test`] = certificate;
  expect(await world().outcome(`ada@${name}.test`)).toMatch(/^Delivery /);
});

test.for([
  ['unverified', 'mx.explained-unverified.test'],
  ['unlisted', 'mx.elsewhere.test'],
])('explain names enable_mta_sts for a host that is %s', async ([name, pattern]) => {
  const domain = `explained-${name}.test`;
  await world().domain(domain, { tls: selfSignedCertificate(`mx.${domain}`) });
  publish(domain, policyText('enforce', pattern));
  expect(await explainedDeferral(world(), domain)).toMatchObject({
    cause: 'tls',
    limit: { name: 'enable_mta_sts', value: 'true' },
  });
});

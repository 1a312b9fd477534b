import { describe, expect, test } from 'vitest';
import { selfSignedCertificate, trustedCertificate } from '../support/certificates.js';
import { shared } from '../support/lifetime.js';
import { Peer, type Script, silence } from '../support/peer.js';
import { PolicyHost, policyText } from '../support/policy-host.js';
import { World } from '../support/world.js';
import { openLink } from './link.js';

const PASSWORD = 'correct horse';
const plain = (password: string) => Buffer.from(`\0ada\0${password}`).toString('base64');
const login = { smtp_auth_plain_username: 'ada', smtp_auth_plain_password: { key_data: PASSWORD } };
const inClear = { ...login, allow_smtp_auth_plain_without_tls: true };
const unverified = { tls: selfSignedCertificate('mx.test') };
const NOT_VALIDATED = /not validated and AUTH PLAIN requires a valid certificate\. Skipping \(mx\./;

describe('AUTH PLAIN through a server', () => {
  const host = shared(() => PolicyHost.start());
  const world = shared(() =>
    World.start({
      shards: 1,
      shaping: { ...login, smtp_auth_plain_password: 'password' },
      files: { password: PASSWORD },
      env: { ...host().env, SHARDPOST_LOG_LEVEL: 'trace' },
    }),
  );

  test('goes over verified TLS before any mail, advertised or not', async () => {
    const peer = await world().domain('relay.test', { tls: trustedCertificate('mx.relay.test') });
    expect(await world().outcome('bob@relay.test')).toMatch(/^Delivery /);
    expect(peer.commands.slice(1, 4)).toEqual(['STARTTLS', 'EHLO mta.test', `AUTH PLAIN ${plain(PASSWORD)}`]);
  });

  test('is only deferred by a 5xx, and a peer that quotes the secret does not get it into a log', async () => {
    const AUTH = ({ line }) => `535 5.7.8 no: ${line}, ${line.slice(0, 25)}, ${PASSWORD}`;
    await world().domain('echo.test', { tls: trustedCertificate('mx.echo.test'), AUTH });
    expect(await world().outcome('bob@echo.test')).toMatch(
      /^TransientFailure 400 .*535 5\.7\.8 no: AUTH PLAIN \[hidden], AUTH PLAIN \[hidden], \[hidden]$/,
    );
    expect(world().server.process.stderr).not.toMatch(new RegExp(`${PASSWORD}|${plain(PASSWORD)}`));
  });

  test('is not sent to an unverified peer just because its MTA-STS policy is in testing', async () => {
    const bad = await world().domain('bad.test', unverified);
    await world().domain('good.test', { tls: trustedCertificate('mx.good.test') });
    for (const domain of ['bad.test', 'good.test'])
      host().publish(world().dns, domain, policyText('testing', `mx.${domain}`));
    expect(await world().outcome('bob@bad.test')).toMatch(NOT_VALIDATED);
    expect(bad.timesReached('AUTH')).toBe(0);
    expect(await world().outcome('bob@good.test')).toMatch(/^Delivery /);
  });
});

const insecure = { ...login, enable_tls: 'RequiredInsecure' };

test.for<[string, object, Script, RegExp]>([
  ['is not sent in clear text', login, {}, /TLS is not enabled and AUTH PLAIN is required\. Skipping \(mx\.test\)/],
  ['is sent in clear text if allowed', inClear, {}, /^open$/],
  ['is sent to any certificate in an Insecure mode', insecure, unverified, /^open$/],
  [
    'can be kept from it',
    { ...insecure, allow_smtp_auth_plain_without_valid_certificate: false },
    unverified,
    NOT_VALIDATED,
  ],
  [
    'is not sent in the clear text that follows broken TLS',
    { ...login, opportunistic_tls_reconnect_on_failed_handshake: true },
    unverified,
    /self-signed.*TLS is not enabled/,
  ],
])('the password %s', async ([, path, script, expected]) => {
  const peer = await Peer.start(script);
  const { outcome } = await openLink([peer], { path });
  expect(outcome).toMatch(expected);
  expect(peer.timesReached('AUTH')).toBe(outcome === 'open' ? 1 : 0);
});

test.for(['P-256', 'P-384'])('a peer that exchanges keys over %s alone is served', async (ecdhCurve) => {
  const peer = await Peer.start({ tls: { ...unverified.tls, ecdhCurve } });
  expect((await openLink([peer], { path: { enable_tls: 'RequiredInsecure' } })).outcome).toBe('open');
});

test('a long password waits for the prompt (RFC 4954 §4)', async () => {
  const peer = await Peer.start();
  const key_data = 'x'.repeat(400);
  await openLink([peer], { path: { ...inClear, smtp_auth_plain_password: { key_data } } });
  expect(peer.commands.slice(1)).toEqual(['AUTH PLAIN', plain(key_data), 'QUIT']);
});

test('AUTH has a deadline', async () => {
  const { outcome } = await openLink([await Peer.start({ AUTH: silence })], {
    path: { ...inClear, auth_timeout: '50ms' },
  });
  expect(outcome).toMatch(/Timed Out waiting for the reply to AUTH after 50ms$/);
});

test.for<[object, RegExp]>([
  [
    { ...login, smtp_auth_plain_password: 'typed-in-place' },
    /^smtp_auth_plain_password: the file that it names cannot be read \(ENOENT\)$/,
  ],
  [{ tls_certificate: { key_data: 'x' } }, /must be set together/],
  [{ tls_certificate: { key_data: 'x' }, tls_private_key: { key_data: 'y' } }, /not a usable pair/],
])('no host is dialled with the credentials %j', async ([path, expected]) => {
  const peer = await Peer.start();
  expect((await openLink([peer], { path })).outcome).toMatch(expected);
  expect(peer.sessions).toEqual([]);
});

test('every refusal at the greeting or of a hello is reported, though a later host takes the mail', async () => {
  const scripts = [
    { greeting: '554 5.7.1 listed' },
    { EHLO: '421-4.7.0 slow\r\n421 4.7.0 down' },
    { EHLO: '502 what' },
  ];
  expect(await openLink(await Promise.all(scripts.map((script) => Peer.start(script))))).toMatchObject({
    outcome: 'open',
    refusals: ['mx.test 554 5.7.1 listed', 'mx.test 421 4.7.0 slow down', 'mx.test 502 what'],
  });
});

import { createServer } from 'node:net';
import { stringify } from 'smol-toml';
import { describe, expect, test } from 'vitest';
import { proxyHeader } from '../../src/workers/sources/proxy-header.js';
import { askSocks5 } from '../../src/workers/sources/socks5.js';
import { trustedCertificate } from '../support/certificates.js';
import { shared } from '../support/lifetime.js';
import { listen } from '../support/listen.js';
import { Peer } from '../support/peer.js';
import { startHaProxy, startSocks5 } from '../support/proxies.js';
import { World } from '../support/world.js';
import { openLink } from './link.js';

const LOGIN = { socks5_proxy_username: 'ada', socks5_proxy_password: { key_data: 'secret' } };
const ports = shared(async () => ({
  haproxy: await startHaProxy(),
  socks5: await startSocks5('ada:secret'),
  silent: await listen(createServer()),
}));

describe('through a server', () => {
  const otherPort = shared(() => Peer.start());
  const world = shared(async () => {
    const socks5 = { socks5_proxy_server: `proxy.test:${ports().socks5}`, ...LOGIN };
    const source = {
      direct: { source_address: '127.0.1.1', ehlo_domain: 'direct.test' },
      haproxy: { ha_proxy_server: `127.0.0.1:${ports().haproxy}`, ha_proxy_source_address: '127.0.1.2', ...socks5 },
      dialect: { ...socks5, socks5_proxy_source_address: '127.0.1.3' },
      standard: socks5,
      port: { remote_port: otherPort().port },
    };
    const names = Object.keys(source);
    const pool = Object.fromEntries(names.map((name) => [`${name}-pool`, { [name]: {} }]));
    const queues = Object.fromEntries(names.map((name) => [`${name}.test`, { egress_pool: `${name}-pool` }]));
    queues['port.test'].protocol = { smtp: { mx_list: [`127.0.0.1:${ports().silent}`] } };
    const started = await World.start({
      config: { sources: ['sources.toml'] },
      files: { 'sources.toml': stringify({ source, pool }) },
      queues,
    });
    // Nothing listens on the first.
    started.dns.zone['proxy.test'] = { A: [started.unusedAddress(), '127.0.0.1'] };
    return started;
  });

  test.for([
    ['direct', '127.0.1.1', undefined],
    ['haproxy', '127.0.1.2', 'haproxy'],
    ['dialect', '127.0.1.3', 'socks5'],
    ['standard', '127.0.0.1', 'socks5'],
  ] as const)('source %s sends from %s, with TLS', async ([name, from, protocol]) => {
    const peer = await world().domain(`${name}.test`, { tls: trustedCertificate(`mx.${name}.test`) });
    const record = await world().attempt(`ada@${name}.test`);
    expect(record).toMatchObject({
      type: 'Delivery',
      site: `${name}->mx.${name}.test@smtp_client`,
      egress_pool: `${name}-pool`,
      egress_source: name,
      peer_address: { addr: peer.address },
    });
    expect(record.source_address).toEqual({
      address: expect.stringMatching(`^${from}:\\d+$`),
      ...(protocol && { protocol, server: `127.0.0.1:${ports()[protocol]}` }),
    });
    expect(peer.sessions).toMatchObject([{ from, secure: true }]);
    expect(peer.commands[0]).toBe(name === 'direct' ? 'EHLO direct.test' : 'EHLO mta.test');
  });

  test("remote_port beats the route's port", async () => {
    await world().attempt('ada@port.test');
    expect(otherPort().recipients).toEqual(['ada@port.test']);
  });
});

describe('a failure', () => {
  const socks5 = (port: number, keys = {}) => ({ socks5_proxy_server: `127.0.0.1:${port}`, ...keys });
  const wrongLogin = { ...LOGIN, socks5_proxy_password: { key_data: 'wrong' } };

  test.for<[string, (peer: Peer) => object, RegExp, string[]]>([
    // A documentation address: the bind fails, so nothing is sent.
    [
      'to bind',
      () => ({ source_address: '192.0.2.1' }),
      /192\.0\.2\.1 is not an address of this machine/,
      ['unplumbed'],
    ],
    ['of address family', () => ({ source_address: '::1' }), /not in the address family of ::1/, []],
    [
      "of the proxy's family",
      () => socks5(ports().socks5, { socks5_proxy_source_address: '::1' }),
      /address family/,
      [],
    ],
    [
      'to resolve the proxy',
      () => ({ socks5_proxy_server: 'gone.test:1080' }),
      /gone\.test: it has no address/,
      ['proxy'],
    ],
    ['to reach the proxy', ({ port }) => ({ socks5_proxy_server: `127.0.1.9:${port}` }), /ECONNREFUSED/, ['proxy']],
    ['of the proxy to answer', () => socks5(ports().silent), /Timed Out waiting for the proxy/, ['proxy']],
    ['to speak SOCKS5', ({ port }) => socks5(port), /does not speak SOCKS5/, ['proxy']],
    ['to offer a login', () => socks5(ports().socks5), /it wants a login/, ['proxy']],
    ['to log in', () => socks5(ports().socks5, wrongLogin), /it refused the login$/, ['proxy']],
  ])('%s', async ([name, source, error, faults]) => {
    const peer = await Peer.start();
    const path = { connect_timeout: name.endsWith('answer') ? '500ms' : '20s' };
    expect(await openLink([peer], { source: source(peer), path })).toMatchObject({
      outcome: expect.stringMatching(error),
      faults,
    });
  });

  test("of a host is not the proxy's fault, and the next host is tried", async () => {
    const peer = await Peer.start();
    const dead = { address: '127.0.1.9', port: peer.port };
    const source = socks5(ports().socks5, LOGIN);
    expect((await openLink([dead], { source })).outcome).toMatch(/refused CONNECT: connection refused$/);
    expect(await openLink([dead, peer], { source })).toMatchObject({ outcome: 'open', faults: [] });
  });
});

describe('IPv6', () => {
  const target = { address: '2001:db8::9', port: 25 };
  const hex = (last: number) => `20010db8${'0'.repeat(23)}${last}`;

  test('in a PROXY header', () =>
    expect(proxyHeader('2001:db8::1', target).toString('hex')).toBe(
      `0d0a0d0a000d0a515549540a21210024${hex(1)}${hex(9)}00000019`,
    ));

  test('in SOCKS5', async () => {
    const reply = [...Buffer.from(`05000004${hex(1)}0fa0`, 'hex')];
    const written: string[] = [];
    const channel = {
      write: (bytes) => written.push(bytes.toString('hex')),
      read: async (count) => Buffer.from(reply.splice(0, count)),
    };
    expect(await askSocks5(channel, 'CONNECT', target)).toBe('[2001:db8::1]:4000');
    expect(written).toEqual([`05010004${hex(9)}0019`]);
  });
});

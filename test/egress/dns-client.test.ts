import { beforeEach, expect, test, vi } from 'vitest';
import { dnsKeys } from '../../src/shared/config/server-config.js';
import { table } from '../../src/shared/config/table.js';
import { DnsClient } from '../../src/shared/dns/client.js';
import { exchange } from '../../src/shared/dns/exchange.js';

// No datagram leaves: this is how a resolver can be somewhere other than loopback.
vi.mock('../../src/shared/dns/exchange.js');

const LOCAL = '127.0.0.1';
const REMOTE = '192.0.2.53';
const client = (keys: object) => new DnsClient(table(dnsKeys).parse(keys));
const reply = (fields: object) => ({ rcode: 'NOERROR', flag_ad: true, answers: [], ...fields });

beforeEach(() => void vi.mocked(exchange).mockImplementation(async () => reply({})));

test.for<[object, boolean]>([
  [{ servers: [LOCAL] }, true],
  [{ servers: ['::1'] }, true],
  [{ servers: [REMOTE] }, false],
  [{ servers: [REMOTE], trust_ad: true }, true],
])('with %j, the AD bit is believed: %s', async ([keys, isSecure]) =>
  expect(await client(keys).query('site.test', 'MX')).toMatchObject({ isSecure }),
);

test('an untrusted server may stand in for a failing one, but not for TLSA', async () => {
  vi.mocked(exchange).mockImplementation(async ({ host }) => reply(host === LOCAL ? { rcode: 'SERVFAIL' } : {}));
  const dns = client({ servers: [LOCAL, REMOTE] });
  expect(await dns.query('site.test', 'MX')).toMatchObject({ exists: true, isSecure: false });
  await expect(dns.query('_25._tcp.site.test', 'TLSA')).rejects.toThrow('SERVFAIL');
});

test('an unsigned alias makes what it leads to unsigned', async () => {
  vi.mocked(exchange).mockImplementation(async (_server, name) =>
    name === 'alias.test'
      ? reply({ flag_ad: false, answers: [{ name, type: 'CNAME', data: 'host.test' }] })
      : reply({ answers: [{ name, type: 'A', data: '192.0.2.1' }] }),
  );
  expect(await client({ servers: [LOCAL] }).query('alias.test', 'A')).toMatchObject({
    records: [{ data: '192.0.2.1' }],
    canonicalName: 'host.test',
    isSecure: false,
  });
});

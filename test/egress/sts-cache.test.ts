import { expect, test } from 'vitest';
import { FakeClock } from '../../bench/simulation/fake-clock.js';
import { pathConfigSchema } from '../../src/shared/config/path-config.js';
import { literalDestination, mxDestination } from '../../src/shared/dns/destination.js';
import { Resolver } from '../../src/shared/dns/resolver.js';
import { StsPolicies } from '../../src/workers/tls/sts-policies.js';
import { policyText } from '../support/policy-host.js';

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const MX = mxDestination([{ name: 'mx.site.test', preference: 0 }], undefined);

/** The network here is a fake, so its addresses are never dialled. */
function setUp() {
  const clock = new FakeClock();
  const site = { id: '1', mode: 'enforce', addresses: ['192.0.2.1'], down: [] as string[], fetched: [] as string[] };
  const network = {
    query: async (name, type) => {
      const values = { TXT: site.id ? [['v=STSv1; i', `d=${site.id}`]] : [], A: site.addresses }[type] ?? [];
      return { exists: true, ttlMs: MINUTE, records: values.map((data) => ({ name, type, data })) };
    },
    fetchPage: async ({ address, hostName }) => {
      site.fetched.push(`${hostName}/${address}`);
      if (site.down.includes(address)) throw new Error('refused');
      const body = policyText(site.mode, 'mx.site.test').replace('86400', String(7 * 86400));
      return { status: 200, contentType: 'text/plain', body };
    },
  };
  const policies = new StsPolicies(
    { clock, network, diagnostics: { warn: () => {} } },
    new Resolver(network, clock, 0),
  );
  const modeAfter = async (waitMs: number, path = {}, destination = MX) => {
    await clock.advance(waitMs);
    const { value, expiresAtMs } = await policies.policyFor(
      'site.test:2525',
      destination,
      pathConfigSchema.parse(path),
    );
    expect(expiresAtMs).toBeGreaterThan(clock.monotonic());
    return value?.mode;
  };
  return { site, modeAfter };
}

test('a policy is fetched once, again when its id changes, and daily', async () => {
  const { site, modeAfter } = setUp();
  expect(await Promise.all([modeAfter(0), modeAfter(0)])).toEqual(['enforce', 'enforce']);
  site.mode = 'testing';
  expect(await modeAfter(60 * MINUTE)).toBe('enforce');
  expect(site.fetched).toEqual(['mta-sts.site.test/192.0.2.1']);
  site.id = '2';
  expect(await modeAfter(MINUTE)).toBe('testing');
  site.mode = 'none';
  expect(await modeAfter(DAY)).toBeUndefined();
});

test.for([
  ['its TXT record is gone', { id: '' }],
  ['its successor cannot be fetched', { id: '2', down: ['192.0.2.1'] }],
] as const)('a policy holds for its max_age when %s', async ([, change]) => {
  const { site, modeAfter } = setUp();
  await modeAfter(0);
  Object.assign(site, change);
  expect(await modeAfter(7 * DAY - MINUTE)).toBe('enforce');
  expect(await modeAfter(MINUTE)).toBeUndefined();
});

test('a failed fetch is tried again after five minutes', async () => {
  const { site, modeAfter } = setUp();
  site.down = ['192.0.2.1'];
  expect(await modeAfter(0)).toBeUndefined();
  site.down = [];
  expect(await modeAfter(4 * MINUTE)).toBeUndefined();
  expect(await modeAfter(MINUTE)).toBe('enforce');
});

test('addresses are tried in turn, but never a prohibited or skipped one', async () => {
  const { site, modeAfter } = setUp();
  Object.assign(site, { addresses: ['127.0.0.1', '192.0.2.1', '192.0.2.2', '192.0.2.3'], down: ['192.0.2.2'] });
  expect(await modeAfter(0, { skip_hosts: ['192.0.2.1'] })).toBe('enforce');
  expect(site.fetched).toEqual(['mta-sts.site.test/192.0.2.2', 'mta-sts.site.test/192.0.2.3']);
});

test('there is no policy when it is switched off, or for a route that is not by MX', async () => {
  const { site, modeAfter } = setUp();
  expect(await modeAfter(0, { enable_mta_sts: false })).toBeUndefined();
  expect(await modeAfter(0, {}, literalDestination('192.0.2.9', undefined))).toBeUndefined();
  expect(site.fetched).toEqual([]);
});

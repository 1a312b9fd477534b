import { describe, expect, test } from 'vitest';
import { pathConfigSchema } from '../../src/shared/config/path-config.js';
import { mxDestination } from '../../src/shared/dns/destination.js';
import { formatResponse } from '../../src/shared/smtp/response.js';
import { connectionTarget } from '../../src/workers/ready/leases.js';
import { planHosts } from '../../src/workers/smtp/host-plan.js';

function mx(records: string, port?: number) {
  const exchanges = records.split(', ').map((record) => record.split(' '));
  return mxDestination(
    exchanges.map(([preference, name]) => ({ name, preference: Number(preference) })),
    port,
  );
}

test.each([
  ['10 mx.example.com', 'mx.example.com'],
  ['10 mx2.example.com, 10 mx1.example.com', '(mx1|mx2).example.com'],
  ['5 mx2.example.com, 10 mx1.example.com', '(mx2|mx1).example.com'],
  ['10 mx9.example.com, 10 mx10.example.com', '(mx10|mx9).example.com'],
  ['1 in.example.com, 5 b.in.example.com, 5 a.in.example.com', '(a|b)?.in.example.com'],
  ['1 example.com, 2 mx.example.com', 'mx?.example.com'],
  ['10 a.east.example.com, 20 b.backup.test', 'a?.(east|b).(example|backup).(com|test)'],
  ['0 .', ''],
])('the site name of %s is %s', (records, site) => expect(mx(records).site).toBe(site));

test('a port is part of the site name', () =>
  expect(mx('10 mx1.example.com, 20 mx2.example.com', 2525).site).toBe('(mx1|mx2).example.com:2525'));

test.each([
  [3, [1, 1, 1, 1, 2, 3, 3, 3]],
  [10, [1, 1, 2, 3, 4, 7, 9, 10]],
  [32, [1, 2, 4, 7, 12, 22, 29, 32]],
  [100, [1, 2, 5, 10, 20, 50, 90, 99]],
])('connections wanted under a limit of %d', (limit, targets) =>
  expect([1, 2, 5, 10, 20, 50, 100, 200].map((waiting) => connectionTarget(waiting, limit))).toEqual(targets),
);

describe('a host plan', () => {
  const hosts = mx('10 a.test, 10 b.test, 20 c.test');
  const found = (...addresses: string[]) => ({ addresses, failure: undefined });
  const plan = (lookups, keys = {}, random = Math.random) => {
    const result = planHosts(hosts, lookups, pathConfigSchema.parse(keys), random);
    return Array.isArray(result) ? result.map(({ address }) => address) : formatResponse(result.response);
  };

  test('shuffles within a preference, never across', () => {
    let draw = 1;
    const lookups = [found('192.0.2.1'), found('192.0.2.2'), found('192.0.2.3')];
    expect(plan(lookups, {}, () => 1 / ++draw)).toEqual(['192.0.2.2', '192.0.2.1', '192.0.2.3']);
  });

  test('bounces if any address is prohibited, even a skipped one', () =>
    expect(plan([found('192.0.2.1'), found(), found('::1')], { skip_hosts: ['::/0'] })).toMatch(
      /^550 5\.4\.4 c\.test\.\/::1 is on/,
    ));

  test('bounces when all is skipped only if every lookup succeeded', () => {
    const skip = { skip_hosts: ['::/0'] };
    expect(plan([found('2001:db8::1'), found(), found()], skip)).toMatch(/^550 5\.4\.4 MX consisted solely/);
    expect(plan([found('2001:db8::1'), { addresses: [], failure: 'SERVFAIL' }, found()], skip)).toMatch(/^451 4\.4\.4/);
  });
});

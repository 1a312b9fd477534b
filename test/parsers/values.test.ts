import { BlockList, isIPv4 } from 'node:net';
import { expect, test } from 'vitest';
import { validate } from '../../src/shared/config/table.js';
import { size } from '../../src/shared/config/values.js';
import { parseJson } from '../../src/shared/json.js';
import { formatRate, parseRate } from '../../src/shared/limits/rate.js';
import { addressBits, addressBytes, cidrsContain, formatAddress, parseCidr } from '../../src/shared/net/cidr.js';
import { formatEndpoint, parseEndpoint } from '../../src/shared/net/endpoint.js';
import { parseDuration } from '../../src/shared/time/duration.js';
import { applyPolicy, parsePolicy } from '../../src/workers/tls/sts-policy.js';
import { fc } from '../unit/property.js';
import { damaged, textOf, unlessRefused } from './properties.js';

const gap = fc.constantFrom('', ' ');
const positive = fc.integer({ min: 1, max: 9999 });
const slip = fc.constantFrom('', '0', '9', '.', ',', '_', '-', ' ', '/', ':', '[', ']', '%', 'e', 'é', '9'.repeat(400));
const readSize = (text: string) => validate(size(), text, '');

test('a duration is the sum of its terms', () => {
  const unit = fc.constantFrom(['ms', 1], ['S', 1000], ['mins', 60_000], ['Hours', 3600_000], ['d', 86_400_000]);
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(9999), unit), { minLength: 1 }), gap, gap, (terms, inside, between) => {
      const text = terms.map(([count, [name]]) => `${count}${inside}${name}`).join(between);
      expect(parseDuration(text)).toBe(terms.reduce((sum, [count, [, ms]]) => sum + count * ms, 0));
    }),
  );
});

test('a throttle reads back as it was printed', () => {
  const periodMs = fc.oneof(fc.constantFrom(1, 60, 3600, 86_400), positive).map((seconds) => seconds * 1000);
  fc.assert(
    fc.property(fc.record({ count: positive, burst: positive, periodMs, isLocal: fc.boolean() }), (rate) => {
      expect(parseRate(formatRate(rate))).toEqual(rate);
    }),
  );
});

test('a size is its number times its unit', () => {
  const unit = fc.constantFrom(
    ['', 1],
    ['B', 1],
    ['k', 1000],
    ['KiB', 1024],
    ['MB', 1e6],
    ['mib', 2 ** 20],
    ['Gi', 2 ** 30],
  );
  fc.assert(
    fc.property(positive, fc.constantFrom('', ',', '_'), gap, unit, (count, separator, space, [name, bytes]) => {
      expect(readSize(`${count.toLocaleString('en-US').replace(',', separator)}${space}${name}`)).toBe(count * bytes);
    }),
  );
});

test('a range holds the addresses that Node says it holds', () =>
  fc.assert(
    fc.property(fc.oneof(fc.ipV4(), fc.ipV6()), fc.nat(128), fc.nat(127), (network, anyLength, anyBit) => {
      const bytes = addressBytes(network);
      expect(addressBits(formatAddress(bytes))).toBe(addressBits(network));
      const [length, bit] = [anyLength % (8 * bytes.length + 1), anyBit % (8 * bytes.length)];
      bytes[bit >> 3] ^= 0x80 >> (bit % 8);
      const family = isIPv4(network) ? 'ipv4' : 'ipv6';
      const model = new BlockList();
      model.addSubnet(network, length, family);
      const address = formatAddress(bytes);
      expect(cidrsContain([parseCidr(`${network}/${length}`)], address)).toBe(model.check(address, family));
    }),
  ));

test('an endpoint reads back as it was printed', () =>
  fc.assert(
    fc.property(
      fc.oneof(fc.ipV4(), fc.ipV6(), fc.domain()),
      fc.option(fc.nat(65535), { nil: undefined }),
      (host, port) => {
        expect(parseEndpoint(formatEndpoint(host, port))).toEqual({ host, port });
      },
    ),
  ));

test.for([
  ['duration', ['1h 30m', '1.5', '2 days'], parseDuration, (ms) => ms >= 0 && ms < 2 ** 48],
  [
    'throttle',
    ['local:9/15min', '1,000/s,max_burst=20'],
    parseRate,
    (rate) => rate.burst > 0 && rate.count / rate.periodMs > 0,
  ],
  ['size', ['20 MiB', '1,024', '1.5k'], readSize, (bytes) => Number.isSafeInteger(bytes) && bytes > 0],
  [
    'range',
    ['192.0.2.0/24', '[2001:db8::]/32', '::ffff:192.0.2.9'],
    parseCidr,
    ({ hostBits }) => hostBits >= 0n && hostBits <= 128n,
  ],
  [
    'endpoint',
    ['relay.test:25', '[IPv6:2001:db8::9]:25', '[192.0.2.9:25]', 'bücher.test'],
    parseEndpoint,
    ({ host, port = 0 }) => /^[\w.:%-]+$/.test(host) && port <= 65535,
  ],
])('a mistyped %s is quoted in its refusal, or still has a usable value', ([, samples, parse, isUsable]) =>
  fc.assert(
    fc.property(damaged(samples, slip), (text) => {
      const value = unlessRefused(() => parse(text), /^".*" (is not|is longer|has a port)/);
      return value === undefined || isUsable(value);
    }),
  ),
);

const host = fc
  .array(fc.constantFrom('a', 'b'), { minLength: 1, maxLength: 3 })
  .map((labels) => `${labels.join('.')}.test`);
const pattern = fc.tuple(fc.constantFrom('', '*.'), host).map((parts) => parts.join(''));

test('an MTA-STS policy allows the hosts that match label by label, whatever its layout', () =>
  fc.assert(
    fc.property(
      fc.array(pattern, { minLength: 1 }),
      fc.array(host),
      gap,
      fc.constantFrom('\n', '\r\n'),
      fc.nat(),
      (patterns, hosts, space, end, turn) => {
        const fields = [
          'version:STSv1',
          'mode:enforce',
          'max_age:60',
          'other:x',
          ...patterns.map((mx) => `mx:${mx.toUpperCase()}`),
        ];
        const lines = fields.map((_field, index) => fields[(index + turn) % fields.length].replace(':', `:${space}`));
        const matches = (name: string) => (mx: string) =>
          new RegExp(`^${mx.replaceAll('.', '\\.').replace('*', '[ab]')}$`).test(name);
        expect(applyPolicy(parsePolicy(lines.join(end)), hosts)).toEqual({
          mode: 'enforce',
          hosts: hosts.filter((name) => patterns.some(matches(name))),
        });
      },
    ),
  ));

test('a damaged MTA-STS policy is refused with a cause, or lasts a year at most', () =>
  fc.assert(
    fc.property(damaged(['version: STSv1\nmode: enforce\nmx: a.test\nmax_age: 86400\n'], slip), (text) => {
      const policy = unlessRefused(() => parsePolicy(text), /^its? (version|has no|lists no)/);
      return policy === undefined || (policy.maxAgeMs <= 31_557_600_000 && policy.patterns.length === 1);
    }),
  ));

test('JSON is refused exactly when it is more than 64 deep, whatever its strings hold', () =>
  fc.assert(
    fc.property(fc.array(textOf('[', '{', ']', '"', '\\'), { minLength: 60, maxLength: 70, size: 'max' }), (names) => {
      const value = names.reduce((inner, name, index) => (index % 2 ? { [name]: inner } : [name, inner]), null);
      const read = unlessRefused(() => parseJson(JSON.stringify(value)), /nested more than 64 deep/);
      expect(JSON.stringify(read)).toBe(names.length > 64 ? undefined : JSON.stringify(value));
    }),
    { numRuns: 50 },
  ));

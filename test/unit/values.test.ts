import { describe, expect, test } from 'vitest';
import { formatRate, gcra, parseRate } from '../../src/shared/limits/rate.js';
import { cidrsContain, parseCidr } from '../../src/shared/net/cidr.js';
import { parseEndpoint } from '../../src/shared/net/endpoint.js';
import { formatDuration, parseDuration } from '../../src/shared/time/duration.js';
import { fc } from './property.js';

describe('durations', () => {
  test.each([
    [45, 45],
    ['45', 45],
    ['1h15m', 4500],
    ['3 mins', 180],
    ['1.5h', 5400],
    ['2H', 7200],
    ['1M', 2_630_016],
    [' 2 Days 1s ', 172_801],
  ])('%j is %d seconds', (text, seconds) => expect(parseDuration(text)).toBe(seconds * 1000));

  test.each(['', -1, 'soon', '5 parsecs', '1h30', '9999 years'])('%j is refused', (text) =>
    expect(() => parseDuration(text)).toThrow(`"${text}" is`),
  );

  test('are printed largest part first', () => {
    expect(formatDuration(183_845_006)).toBe('2days 3h 4m 5s 6ms');
    expect(formatDuration(0)).toBe('0s');
  });

  test('read back as they were printed', () =>
    fc.assert(fc.property(fc.integer({ min: 0, max: 2 ** 44 }), (ms) => parseDuration(formatDuration(ms)) === ms)));
});

describe('rates', () => {
  test.each([
    ['25/sec', 25, 1, 25, '25/s'],
    ['2,400/hour', 2400, 3600, 2400, '2400/h'],
    ['local:9/15min', 9, 900, 9, 'local:9/900s'],
    ['48_000/d,max_burst=20', 48000, 86400, 20, '48000/d,max_burst=20'],
    ['5/hours', 5, 3600, 5, '5/h'],
    ['100 / Min', 100, 60, 100, '100/m'],
  ])('%s', (text, count, seconds, burst, printed) => {
    expect(parseRate(text)).toMatchObject({ count, periodMs: seconds * 1000, burst });
    expect(formatRate(parseRate(text))).toBe(printed);
  });

  test.each(['0/s', '5/30', '5', '5/0s', '5/s,max_burst=0', '5/week'])('%s is refused', (text) =>
    expect(() => parseRate(text)).toThrow('not a rate'),
  );

  test('an idle 12/min admits 12 at once, then one every 5 s', () => {
    let tatMs = 0;
    const slots = Array.from({ length: 14 }, () => {
      const booking = gcra(parseRate('12/min'), tatMs, 1e6);
      tatMs = booking.nextTatMs;
      return booking.slotAtMs - 1e6;
    });
    expect(slots).toEqual([...Array(12).fill(0), 5000, 10000]);
  });

  test('no stretch of time holds more than its share and the burst', () =>
    fc.assert(
      fc.property(
        fc.integer({ min: 1, max: 50 }),
        fc.integer({ min: 1, max: 9 }),
        fc.array(fc.nat(300)),
        (count, burst, gaps) => {
          const rate = parseRate(`${count}/s,max_burst=${burst}`);
          let [nowMs, tatMs] = [0, 0];
          const admitted = [];
          for (const gap of gaps) {
            nowMs += gap;
            const booking = gcra(rate, tatMs, nowMs);
            if (booking.slotAtMs > nowMs) continue;
            tatMs = booking.nextTatMs;
            admitted.push(nowMs);
          }
          return admitted.every((from, i) =>
            admitted.slice(i).every((to, more) => more + 1 <= burst + ((to - from) * count) / 1000 + 1e-3),
          );
        },
      ),
    ));
});

describe('address ranges', () => {
  test.each([
    ['127.0.0.0/8', '127.9.9.9', true],
    ['127.0.0.0/8', '::ffff:127.0.0.1', true],
    ['127.0.0.0/8', '::ffff:7f00:1', true],
    ['127.0.0.0/8', '128.0.0.1', false],
    ['::1', '0:0:0:0:0:0:0:1', true],
    ['::', '::1', false],
    ['::/0', '2001:db8::9', true],
    ['::/0', '192.0.2.9', false],
    ['0.0.0.0/0', '2001:db8::9', false],
    ['2001:db8::/32', '2001:db9::', false],
    ['0.0.0.0/0', '/run/socket', false],
  ])('%s holds %s: %s', (range, address, holds) => expect(cidrsContain([parseCidr(range)], address)).toBe(holds));

  test.each(['', 'localhost', '192.0.2.0/33', '192.0.2/24'])('%j is refused', (text) =>
    expect(() => parseCidr(text)).toThrow('not an IP address'),
  );
});

describe('endpoints', () => {
  test.each([
    ['Relay.Test.', 'relay.test', undefined],
    ['relay.test:2525', 'relay.test', 2525],
    ['bücher.test', 'xn--bcher-kva.test', undefined],
    ['[192.0.2.9]:2525', '192.0.2.9', 2525],
    ['[192.0.2.9:2525]', '192.0.2.9', 2525],
    ['[IPv6:2001:db8::9]', '2001:db8::9', undefined],
    ['[2001:db8::9]:25', '2001:db8::9', 25],
    ['2001:db8::9', '2001:db8::9', undefined],
  ])('%s', (text, host, port) => expect(parseEndpoint(text)).toEqual({ host, port }));

  test.each(['', '[relay.test]', '[192.0.2]', 'a b.test', 'a.test:99999', 'a..test'])('%j is refused', (text) =>
    expect(() => parseEndpoint(text)).toThrow(),
  );
});

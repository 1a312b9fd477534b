import { expect, test } from 'vitest';
import { isMailbox, wireAddress } from '../../src/shared/message/address.js';
import { IdSource, readId, writeId } from '../../src/shared/message/id.js';
import { parseQueueName, shardOf } from '../../src/shared/message/queue-name.js';
import { fc } from './property.js';

test('an id is a version 1 UUID whose timestamp is the creation time', () =>
  fc.assert(
    fc.property(fc.integer({ min: 0, max: 2 ** 43 }), (nowMs) => {
      const id = new IdSource().next(nowMs);
      expect(id).toMatch(/^[0-9a-f]{12}1[0-9a-f]{3}[89ab][0-9a-f]{15}$/);
      const ticks = BigInt(`0x${id.slice(13, 16)}${id.slice(8, 12)}${id.slice(0, 8)}`);
      expect(ticks).toBe((BigInt(nowMs) + 12_219_292_800_000n) * 10_000n);
      const stored = Buffer.alloc(16);
      writeId(stored, 0, id);
      expect(readId(stored, 0)).toBe(id);
    }),
  ));

test('ids stay unique through a crowded millisecond and a clock that steps back', () => {
  const source = new IdSource();
  const times = [...Array(25_000).fill(5000), 5001, 5000, 5001];
  expect(new Set(times.map((nowMs) => source.next(nowMs))).size).toBe(times.length);
});

test.each([
  'a@b.test',
  '"a b"@c.test',
  '"a@\\"b"@c.test',
  'é@bücher.test',
  'a@[192.0.2.9]',
  'a@[IPv6:2001:db8::9]',
  'a.@b.test.',
])('%s is a mailbox', (address) => expect(isMailbox(address)).toBe(true));

test.each([
  'a',
  '@b.test',
  'a@',
  'a b@c.test',
  'a\r@b.test',
  'a@b.test>',
  'a@b!c.test',
  'a@b.test:25',
  'a@[x]',
  `${'a'.repeat(250)}@b.test`,
])('%j is not a mailbox', (address) => expect(isMailbox(address)).toBe(false));

test('an international domain is sent as punycode, and an ASCII address as it was given', () => {
  expect(wireAddress('Pat@Bücher.test')).toBe('Pat@xn--bcher-kva.test');
  expect(wireAddress('Pat@Example.TEST')).toBe('Pat@Example.TEST');
});

test.each([
  ['x.test:2525', [undefined, undefined, 'x.test:2525', undefined]],
  ['acme@x.test', [undefined, 'acme', 'x.test', undefined]],
  ['promo:@x.test', ['promo', '', 'x.test', undefined]],
  ['x.test![192.0.2.9]', [undefined, undefined, 'x.test', '[192.0.2.9]']],
  ['promo:acme@x.test!relay.test:2525', ['promo', 'acme', 'x.test', 'relay.test:2525']],
])('the queue name %s', (name, [campaign, tenant, domain, routingDomain]) =>
  expect(parseQueueName(name)).toEqual({ campaign, tenant, domain, routingDomain }),
);

test('similar queue names spread evenly over the shards', () => {
  const counts = [0, 0, 0, 0];
  for (let n = 0; n < 4000; n++) counts[shardOf(`d${n}.test`, 4)]++;
  expect(Math.min(...counts)).toBeGreaterThan(900);
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadSourceRules } from '../../src/shared/config/sources-file.js';
import { RoundRobin } from '../../src/workers/sources/round-robin.js';
import { temporaryFolder } from '../support/lifetime.js';

function load(...texts: string[]) {
  const folder = temporaryFolder();
  for (const [index, text] of texts.entries()) writeFileSync(join(folder, `file${index}`), text);
  return { folder, ...loadSourceRules(texts.map((_, index) => join(folder, `file${index}`))) };
}

test("across files, a source's keys merge and a pool's entries accumulate", () => {
  const { folder, sources, pools } = load(
    `[source.a]
     ttl = "5m"
     socks5_proxy_username = "ada"
     socks5_proxy_password = "password"
     suspend_when_unplumbed = { duration = "1m" }
     [pool.warm.a]
     [pool.warm.b]
     [pool.empty]`,
    `{ "source": { "b": {}, "a": { "socks5_proxy_server": "proxy.test:1080",
         "suspend_when_proxy_unhealthy": { "trigger": { "Threshold": "3/min" }, "duration": 5 } } }, // JSON too
       "pool": { "warm": { "b": { "weight": 3 } } } }`,
  );
  expect(sources.get('a')).toMatchObject({
    ttl: 300_000,
    socks5_proxy_server: { host: 'proxy.test', port: 1080 },
    socks5_proxy_password: join(folder, 'password'),
    suspend_when_unplumbed: { trigger: undefined, duration: 60_000 },
    suspend_when_proxy_unhealthy: { trigger: { count: 3, periodMs: 60_000 }, duration: 5000 },
  });
  expect(Object.fromEntries(pools)).toEqual({
    warm: [
      { name: 'a', weight: 1 },
      { name: 'b', weight: 3 },
    ],
    empty: [],
    unspecified: [{ name: 'unspecified', weight: 1 }],
  });
});

test.for([
  ['ha_proxy_server = "proxy.test:1"', 'source.a: ha_proxy_server needs ha_proxy_source_address'],
  ['ha_proxy_source_address = "192.0.2.1"', 'source.a: ha_proxy_source_address needs ha_proxy_server'],
  ['socks5_proxy_source_address = "192.0.2.1"', 'source.a: socks5_proxy_source_address needs socks5_proxy_server'],
  ['socks5_proxy_password = "file"', 'source.a: socks5_proxy_password needs socks5_proxy_username'],
  ['socks5_proxy_server = "proxy.test"', 'source.a.socks5_proxy_server: "proxy.test" is not a host and port'],
  ['source_address = "a.test"', 'source.a.source_address: "a.test" is not an IP address'],
  ['[pool.warm.aa]', 'pool.warm.aa: there is no such source; the nearest is "a"'],
])('%s is refused', ([line, cause]) => expect(() => load(`[source.a]\n${line}`)).toThrow(`file0: ${cause}`));

describe('weighted round robin', () => {
  function picker(weights: Record<string, number>) {
    const robin = new RoundRobin(Object.entries(weights).map(([name, weight]) => ({ name, weight })));
    return (count: number, skipped = '') =>
      Array.from({ length: count }, () => robin.pick(({ name }) => !skipped.includes(name))?.name ?? '-').join('');
  }

  test.for<[Record<string, number>, string]>([
    [{ a: 3, b: 1 }, 'baaabaaa'],
    [{ a: 300, b: 100 }, 'baaabaaa'],
    [{ a: 1, b: 0, c: 1 }, 'cacacaca'],
    [{ a: 0 }, '--------'],
    [{}, '--------'],
  ])('%j gives %s', ([weights, order]) => expect(picker(weights)(8)).toBe(order));

  test('skips what is not eligible, and keeps the proportions of the rest', () => {
    const pick = picker({ a: 1_000_000_000, b: 2, c: 1 });
    expect(pick(4)).toBe('bcaa');
    expect(pick(6, 'a')).toBe('bbcbbc');
    expect(pick(1, 'abc')).toBe('-');
  });
});

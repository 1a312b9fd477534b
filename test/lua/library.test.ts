import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { dnsKeys } from '../../src/shared/config/server-config.js';
import { table } from '../../src/shared/config/table.js';
import { DnsClient } from '../../src/shared/dns/client.js';
import { Resolver } from '../../src/shared/dns/resolver.js';
import { systemClock } from '../../src/shared/time/clock.js';
import { Dns } from '../support/dns.js';
import { shared, temporaryFolder } from '../support/lifetime.js';
import { luaEvaluator } from './library-host.js';

const FILES = {
  'data/a.json': '// A comment\n{"a": [1, 2.5]}',
  'data/b.toml': '[t]\nn = 1',
  'data/.hidden.toml': '',
  'data/deep/c.toml': 'broken',
  key: 'Jefe',
};
const PRELUDE = `
  S, E, D, T, re = kumo.string, kumo.encode, kumo.digest, kumo.time, kumo.regex.compile
  moment = T.parse_rfc3339 '2001-07-08T00:34:59.026+09:30'
  domains = kumo.domain_map.new { ['*.a.test'] = 1, ['*.b.a.test'] = 2, ['x.a.test'] = false }
  domains['New.test'] = { n = 3 }
  ranges = kumo.cidr.make_map { ['10.0.0.0/8'] = 'wide', ['10.1.0.0/16'] = 'narrow', ['::/0'] = 'six' }
  ranges['192.0.2.1'] = 'one'
  function keys(map) local found = {} for key in pairs(map) do found[#found + 1] = key end return found end
  kumo.on('find_key', function(name) return 'key of ' .. name end)`;

const lua = shared(async () => {
  const folder = temporaryFolder();
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  const dns = await Dns.start();
  dns.zone['site.test'] = { MX: ['mx1.site.test', 'mx2.site.test'], TXT: ['v=spf1 -all'] };
  dns.zone['host.test'] = { A: ['192.0.2.1'], AAAA: ['2001:db8::1'] };
  dns.zone['null.test'] = { MX: ['.'] };
  dns.zone['broken.test'] = { TXT: 'SERVFAIL' };
  const resolver = new Resolver(new DnsClient(table(dnsKeys).parse({ servers: [dns.address] })), systemClock, 1000);
  return luaEvaluator(folder, `folder = [[${folder}]] ${PRELUDE}`, resolver);
});

test.for<[string, unknown]>([
  // RFC 4648 §10.
  [`E.base64_encode 'foob'`, 'Zm9vYg=='],
  [`E.base64_nopad_encode 'fooba'`, 'Zm9vYmE'],
  [`E.base32_encode 'foobar'`, 'MZXW6YTBOI======'],
  [`E.base32hex_encode 'foob'`, 'CPNMUOG='],
  [`{ E.base32_decode 'MY======', E.base32hex_nopad_decode 'CPNMUOJ1', E.base32_decode '' }`, ['f', 'fooba', '']],
  [`E.hex_decode '666F6F'`, 'foo'],
  [String.raw`E.base64url_encode '\xfb\xff'`, '-_8='],
  [String.raw`E.base64_decode '/wDvu78=' == '\xff\0\xef\xbb\xbf'`, true],
  // FIPS 180-4, FIPS 202, and RFC 4231's first two cases.
  [`tostring(D.sha1 'abc')`, 'a9993e364706816aba3e25717850c26c9cd0d89d'],
  [`D.sha256('a', 'bc').hex`, 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad'],
  [`D.sha512_256('abc').hex`, '53048e2681941ef99b2e29b76b4c7dabe4c2d0c634fc6d46e0e2f13107e7af23'],
  [`D.sha3_256('abc').hex`, '3a985da74fe225b2045c172d6bd390bd855f086e3e9d525b46bfe24511431532'],
  [`D.crc32('123456789').hex`, 'cbf43926'],
  [
    String.raw`D.hmac_sha256({ key_data = ('\x0b'):rep(20) }, 'Hi There').hex`,
    'b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7',
  ],
  [
    `D.hmac_sha256('key', 'what do ya want for nothing?').hex`,
    '5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843',
  ],
  // RFC 2202's third case, which is binary throughout.
  [
    String.raw`E.hex_encode(D.hmac_sha1({ key_data = ('\xaa'):rep(20) }, ('\xdd'):rep(50)).bytes)`,
    '125d7342b9ac11cd91a39af48aa17b4f63f175d3',
  ],
  [`D.sha1({ a = 1 }, 2).base32 == D.sha1('{"a":1}2').base32`, true],
  [`kumo.secrets.load 'key'`, 'Jefe'],
  [`kumo.secrets.load { event_name = 'find_key', event_args = { 'a' } }`, 'key of a'],

  [`S.split('a,,b', ',')`, ['a', '', 'b']],
  [`S.split('aé', '')`, ['', 'a', 'é', '']],
  [`S.splitn('a b c', 2, ' ')`, ['a', 'b c']],
  [`S.rsplit('xaaa', 'aa')`, ['', 'xa']],
  [`S.rsplitn('a::b::c', 2, '::')`, ['c', 'a::b']],
  [`{ #S.splitn('a b', 0, ' '), #S.rsplitn('a b', 0, ' ') }`, [0, 0]],
  [String.raw`S.split_whitespace ' a\u{2003}b\n'`, ['a', 'b']],
  [String.raw`S.split_ascii_whitespace 'à\tb'`, ['à', 'b']],
  [`{ S.replace('a.b.c', '.', '$&'), S.replacen('aaa', 'a', 'b', 2) }`, ['a$&b$&c', 'bba']],
  [String.raw`S.replace('\xff\0', '\0', '\xfe') == '\xff\xfe' and S.trim ' \xa0 ' == '\xa0'`, true],
  [`{ S.trim ' à ', S.trim_start ' a ', S.trim_end ' a ' }`, ['à', 'a ', ' a']],
  [`{ S.starts_with('abc', 'ab'), S.ends_with('abc', 'ab') }`, [true, false]],

  [`{ re('(?i)^[[:alpha:]]+$'):is_match 'Ab', re('b'):find 'a' == nil }`, [true, true]],
  [`re('a*'):find_all 'baab'`, ['', 'aa', '']],
  [`re('(?P<user>.+)@(x)?(.+)'):captures 'a@b'`, { 0: 'a@b', 1: 'a', 3: 'b', user: 'a' }],
  [`re('(a)'):captures('a')[1]`, 'a'],
  [`re('(?P<l>.)(.)'):replace('abcd', '\${2}x$l$1y$$')`, 'bxa$cd'],
  [`{ re('a'):replace_all('aaa', 'b'), re('a'):replacen('aaa', 2, 'b') }`, ['bbb', 'bba']],
  [`re('(,) *'):split 'a, b,'`, ['a', 'b', '']],
  [String.raw`re([[(?m)\A.|.\z]]):find_all 'a\nb\nc'`, ['a', 'c']],
  [`re(kumo.regex.escape 'a.b-[c]#'):find 'axb-[c]# a.b-[c]#'`, 'a.b-[c]#'],

  [`kumo.json_encode { b = { 1, 2.5, true }, a = {}, c = 'é"' }`, '{"a":{},"b":[1,2.5,true],"c":"é\\""}'],
  [`kumo.serde.json_encode_pretty { 1 } .. kumo.json_encode(nil)`, '[\n  1\n]null'],
  [
    `kumo.json_encode(kumo.json_parse '[9223372036854775807,"12345678901234567"]')`,
    '[9223372036854775807,"12345678901234567"]',
  ],
  [`{ math.type(kumo.json_parse '7'), kumo.json_parse('{"a":null}').a == nil }`, ['integer', true]],
  [`kumo.json_load 'data/a.json'`, { a: [1, 2.5] }],
  [`kumo.serde.toml_load 'data/b.toml'`, { t: { n: 1 } }],
  [`kumo.toml_parse 'day = 1979-05-27'`, { day: '1979-05-27' }],
  [`kumo.toml_parse(kumo.toml_encode_pretty { ['a.b'] = { n = { 1, 2 } } })`, { 'a.b': { n: [1, 2] } }],
  [`kumo.glob('**/*.toml', 'data')`, ['b.toml', 'deep/c.toml']],
  [`kumo.glob('[a-b].{json,t?ml}', 'data')`, ['a.json', 'b.toml']],
  [`kumo.glob(folder .. '/d*/a.json')[1] == folder .. '/data/a.json' and #kumo.glob 'none/*'`, 0],
  [`kumo.read_dir('data/deep')[1] == folder .. '/data/deep/c.toml'`, true],

  [`{ moment.rfc3339, moment.rfc2822 }`, ['2001-07-07T15:04:59.026+00:00', 'Sat, 7 Jul 2001 15:04:59 +0000']],
  [
    `moment:format '%A %-d %B %y, %j %G-%V %l%P %.6f %s %%'`,
    'Saturday 7 July 01, 188 2001-27  3pm .026000 994518299 %',
  ],
  [`tostring(T.from_unix_timestamp(1))`, '1970-01-01 00:00:01 UTC'],
  [`T.parse_rfc2822 'Fri, 21 Nov 1997 09:55:06 -0600' == T.with_ymd_hms(1997, 11, 21, 15, 55, 6)`, true],
  [`{ (moment + T.parse_duration '1d').day, (moment - T.parse_duration(60)).minute }`, [8, 3]],
  [`tostring(moment - (moment + T.parse_duration '90s'))`, '-1m 30s'],
  [`{ tostring(T.parse_duration('2s').seconds), T.parse_duration('1.5ms').microseconds }`, ['2.0', 1500]],
  [`moment < T.now() and moment.elapsed > T.parse_duration '20y'`, true],
  [`(function() local timer <close> = T.start_timer 'a' kumo.sleep(0.01) return timer:done() >= 0.01 end)()`, true],

  [`kumo.uuid.parse('{F81D4FAE-7DEC-11D0-A765-00A0C91E6BF6}').urn`, 'urn:uuid:f81d4fae-7dec-11d0-a765-00a0c91e6bf6'],
  [`kumo.uuid.new_v1().simple`, expect.stringMatching(/^\w{12}1\w{3}[89ab]\w{15}$/)],
  [`tostring(kumo.uuid.new_v4())`, expect.stringMatching(/^\w{8}-\w{4}-4\w{3}-[89ab]\w{3}-\w{12}$/)],
  [`kumo.uuid.new_v7().simple`, expect.stringMatching(/^0\w{11}7\w{3}[89ab]\w{15}$/)],
  [`{ domains['C.a.test'], domains['d.c.b.a.test'], domains['x.a.test'], domains['new.test'].n }`, [1, 2, false, 3]],
  [`domains['a.test']`, undefined],
  [`keys(domains)`, ['*.a.test', '*.b.a.test', 'x.a.test', 'new.test']],
  [
    `{ ranges['10.1.2.3:25'], ranges['[10.2.0.1]'], ranges['[::1]:25'], ranges['192.0.2.1'] }`,
    ['narrow', 'wide', 'six', 'one'],
  ],
  [`ranges['192.0.2.2'] or ranges['not an address']`, undefined],
  [`kumo.regex_set_map.new({ ['^a+$'] = 1, b = 2 })['abc']`, 2],
  [`kumo.memoize(function() return { domains } end, { name = 'm', ttl = '1m', capacity = 1 })()[1]['c.a.test']`, 1],
  ['kumo.version', JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')).version],

  [
    `kumo.dns.lookup_mx 'Site.test.'`,
    expect.objectContaining({
      domain_name: 'site.test.',
      site_name: '(mx1|mx2).site.test',
      hosts: ['mx1.site.test.', 'mx2.site.test.'],
      is_mx: true,
    }),
  ],
  [`math.type(next(kumo.dns.lookup_mx('site.test').by_pref) or nil)`, 'integer'],
  [`kumo.dns.lookup_mx 'host.test'`, expect.objectContaining({ hosts: ['host.test.'], is_mx: false })],
  [`{ kumo.dns.lookup_mx('null.test').hosts, kumo.dns.lookup_mx('[192.0.2.1]').is_domain_literal }`, [['.'], true]],
  [`{ kumo.dns.lookup_txt 'site.test', #kumo.dns.lookup_txt 'host.test' }`, [['v=spf1 -all'], 0]],
  [`kumo.dns.lookup_addr 'host.test'`, ['192.0.2.1', '2001:db8::1']],
])('%s', async ([expression, value]) => expect(await lua()(expression)).toEqual(value));

test.for<[string, string | RegExp]>([
  [`E.base64_decode 'Zm9v!'`, 'not valid base64'],
  [`E.base32_decode 'MY'`, 'not valid base32'],
  [`E.hex_decode 'abc'`, 'not valid hex'],
  [`S.split(nil, ',')`, 'the text must be a string, not nil'],
  [`S.splitn('a', -1, ',')`, 'the limit must be a whole number'],
  [`re '('`, 'is not a valid regex'],
  [`re('^(a+)+$'):is_match(('a'):rep(60) .. 'b')`, 'a regex needed more than 1s'],
  [`kumo.json_parse '{"password": hunter2}'`, /json_parse:1:14: invalid JSON: InvalidSymbol$/],
  [`kumo.regex_set_map.new({ [('a*'):rep(20) .. 'b'] = 1 })[('a'):rep(60)]`, 'a regex needed more than 1s'],
  [`kumo.json_parse ''`, 'it is empty'],
  [`kumo.json_parse(('['):rep(65))`, 'nested more than 64 deep'],
  [String.raw`kumo.json_encode { '\xff' }`, 'not UTF-8'],
  [`kumo.json_encode { print }`, 'a function cannot be encoded'],
  [`kumo.toml_encode { 1 }`, 'not a list'],
  [`kumo.toml_load 'data/deep/c.toml'`, 'c.toml:1:'],
  [`kumo.json_load 'none.json'`, 'none.json: no such file'],
  [`kumo.read_dir 'none'`, 'cannot be read (ENOENT)'],
  [`kumo.secrets.load 'hunter2'`, /the key source: the file that it names cannot be read \(ENOENT\)$/],
  [`T.with_ymd_hms(2030, 2, 30, 0, 0, 0)`, 'is not an RFC 3339 time'],
  [`T.parse_rfc2822 '30 Feb 2030 00:00 GMT'`, 'is not an RFC 2822 time'],
  [`moment + 1`, 'plus a TimeDelta'],
  [`moment:format '%Q'`, '%Q is not supported'],
  [`kumo.uuid.parse 'abc'`, 'is not a UUID'],
  [`kumo.cidr.make_map { ['10.0.0.0/33'] = 1 }`, 'is not an IP address or a range'],
  [`kumo.dns.lookup_mx 'none.test'`, 'NXDOMAIN'],
  [`kumo.dns.lookup_addr 'none.test'`, 'NXDOMAIN'],
  [`kumo.dns.lookup_txt 'broken.test'`, 'SERVFAIL'],
  [`kumo.dns.lookup_txt('site.test', 'other')`, 'named resolvers are not supported'],
])('%s fails', ([expression, cause]) => expect(lua()(expression)).rejects.toThrow(cause));

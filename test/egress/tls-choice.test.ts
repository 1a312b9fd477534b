import { X509Certificate } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { satisfiesTlsa } from '../../src/workers/tls/dane.js';
import { applyPolicy, parsePolicy, policyId } from '../../src/workers/tls/sts-policy.js';
import { chooseTls } from '../../src/workers/tls/tls-choice.js';
import { issuedCertificate, privateAuthority, selfSignedCertificate, tlsaFor } from '../support/certificates.js';
import { policyText } from '../support/policy-host.js';

describe('the effective mode', () => {
  const own = selfSignedCertificate('mx.test');
  const found = (...fields: string[]) => ({
    kind: 'found',
    baseDomain: 'mx.test',
    records: fields.map((each) => tlsaFor(own, each)),
  });
  const TLSA = {
    usable: found('1 1 1', '3 1 1'),
    failed: { kind: 'failed', failure: 'SERVFAIL' },
    unusable: found('0 0 1', '1 1 1', '3 2 1', '3 1 3'),
    none: { kind: 'none' },
  };
  const STS = [{ mode: 'enforce', hosts: ['mx.test'] }, { mode: 'enforce', hosts: [] }, { mode: 'testing' }, undefined];

  test.for([
    ['usable', ['Required by DANE', 'Required by DANE', 'Required by DANE', 'Required by DANE']],
    ['failed', ['DANE bars', 'DANE bars', 'DANE bars', 'DANE bars']],
    ['unusable', ['Required', 'MTA-STS bars', 'RequiredInsecure', 'RequiredInsecure']],
    ['none', ['Required', 'MTA-STS bars', 'OpportunisticInsecure', 'as configured']],
  ] as const)('with %s TLSA records, when MTA-STS lists, omits, tests and is absent', ([tlsa, expected]) => {
    for (const configured of ['Opportunistic', 'OpportunisticInsecure', 'Required', 'RequiredInsecure', 'Disabled']) {
      const choices = STS.map((sts) => chooseTls('mx.test', configured, TLSA[tlsa], sts));
      expect(
        choices.map(({ barredBy, mode, dane }) => (barredBy ? `${barredBy} bars` : mode + (dane ? ' by DANE' : ''))),
      ).toEqual(expected.map((each) => each.replace('as configured', configured)));
    }
  });
});

describe('a TLSA record', () => {
  const root = privateAuthority('root');
  const middle = privateAuthority('middle', root);
  const own = issuedCertificate('mx.test', middle);
  const accepts = (chain, record, { name = 'mx.test', nowMs = Date.now() } = {}) =>
    satisfiesTlsa(
      chain.map(({ cert }) => new X509Certificate(cert)),
      [record],
      [name],
      nowMs,
    );
  const nextYear = Date.now() + 365 * 86_400_000;

  test.for(['0 0', '0 1', '0 2', '1 0', '1 1', '1 2'])('with selector and matching type %s', (fields) => {
    const chain = [own, middle, root];
    expect(chain.map((named) => accepts(chain, tlsaFor(named, `3 ${fields}`)))).toEqual([true, false, false]);
    expect(chain.map((named) => accepts(chain, tlsaFor(named, `2 ${fields}`)))).toEqual([false, true, true]);
  });

  test.for([{ name: 'other.test' }, { nowMs: nextYear }])('heeds %o in usage 2 alone', (wrong) => {
    expect(accepts([own, middle], tlsaFor(own), wrong)).toBe(true);
    expect(accepts([own, middle], tlsaFor(middle, '2 1 1'), wrong)).toBe(false);
  });

  test('can name an anchor that the peer leaves out, but only by giving it whole', () =>
    expect(['2 0 0', '2 1 0', '2 1 1'].map((fields) => accepts([own, middle], tlsaFor(root, fields)))).toEqual([
      true,
      true,
      false,
    ]));

  test('is not met by showing the anchor beside a certificate that it did not sign', () =>
    expect(accepts([issuedCertificate('mx.test', privateAuthority('root')), root], tlsaFor(root, '2 0 1'))).toBe(
      false,
    ));

  test('is not met through a certificate that is no authority', () => {
    const customer = { name: 'customer.test', ...issuedCertificate('customer.test', root) };
    expect(accepts([issuedCertificate('mx.test', customer), customer, root], tlsaFor(root, '2 0 1'))).toBe(false);
  });
});

describe('MTA-STS', () => {
  test.for<[string[], string | undefined]>([
    [['v=STSv1; id=20300101T000000;'], '20300101T000000'],
    [['v=spf1 -all', 'v=STSv1;other=1;id=a'], 'a'],
    [['v=STSv1; id=a', 'v=STSv1; id=b'], undefined],
    [['v=STSv1;'], undefined],
    [['v=STSv12; id=a'], undefined],
  ])('the id in %j is %s', ([texts, id]) => expect(policyId(texts)).toBe(id));

  test('a star stands for exactly one label', () => {
    const hosts = ['site.test', 'a.site.test', 'a.b.site.test', 'asite.test'];
    expect(applyPolicy(parsePolicy(policyText('enforce', '*.site.test')), hosts)).toEqual({
      mode: 'enforce',
      hosts: ['a.site.test'],
    });
  });

  test('a policy may have bare line feeds, unknown fields and repeats, and lasts a year at most', () =>
    expect(parsePolicy('version: STSv1\nmode:testing\nmode: none\nnews: 1\nmx: a.test \nmax_age: 9999999999')).toEqual({
      mode: 'testing',
      patterns: ['a.test'],
      maxAgeMs: 31_557_600_000,
    }));

  test.for(['version', 'mode', 'mx', 'max_age'])('a policy needs its %s', (field) =>
    expect(() => parsePolicy(policyText('enforce', 'a.test').replace(`${field}:`, 'other:'))).toThrow(field),
  );
});

import { generateKeyPairSync } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withKey } from '../../src/main/dkim/private-key.js';
import { loadDkimRules } from '../../src/shared/config/dkim-file.js';
import { fromDomain } from '../../src/shared/dkim/from-domain.js';
import { signersFor } from '../../src/shared/dkim/rules.js';
import { createDkimApi } from '../../src/shared/policy/dkim.js';
import { hashBody } from '../../src/workers/dkim/body-hash.js';
import { cover, signatureHeader } from '../../src/workers/dkim/signature.js';
import { bodyHash, ED25519_KEY, pem, RSA_KEY, verifiedSignatures } from '../support/dkim.js';
import { temporaryFolder } from '../support/lifetime.js';

function load(files: Record<string, string>) {
  const folder = temporaryFolder();
  const paths = Object.entries(files).map(([name, text]) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  });
  const rules = loadDkimRules(paths);
  return { folder, signers: (domain: string) => signersFor(rules, domain) };
}

test('any body hashes as the RFC says', () => {
  const piece = fc.constantFrom(' ', ' ', '\t', '\r\n', 'a', 'word', '-', '!', '\x08', '\0', '\xa0', '\x89');
  const agrees = (pieces: string[]): void => {
    const body = pieces.join('');
    const hashes = hashBody(Buffer.from(body, 'latin1'), new Set(['Simple', 'Relaxed']));
    expect([...hashes.values()]).toEqual([bodyHash(body, 'simple'), bodyHash(body, 'relaxed')]);
  };
  fc.assert(fc.property(fc.array(piece, { maxLength: 40, size: 'max' }), agrees), { numRuns: 3000 });
});

test('a signature is folded only between tags, after a colon in h= and inside b=, whatever the lengths', () => {
  const word = (most: number) => fc.integer({ min: 1, max: most }).map((length) => 'x'.repeat(length));
  const isLegal = (selector: string, label: string, names: string[], form: string): void => {
    const headers = ['From', ...names];
    const style = { algo: 'ed25519', selector, headers, header_canonicalization: form, body_canonicalization: form };
    const fields = headers.map((name) => ({ name, raw: `${name}: value\r\n` }));
    const signer = { domain: `${label}.test`, style, key: ED25519_KEY };
    const header = signatureHeader(signer, cover(fields, style), bodyHash('', form.toLowerCase()), 0);
    const [tags = '', signature] = header.split('\r\n\tb=');
    expect(tags).not.toMatch(/[^;:]\r\n|\r\n(?!\t\S)/);
    expect(signature).toMatch(/^[\w+/=]+(\r\n\t[\w+/=]+)*\r\n$/);
    expect(header).not.toMatch(/.{79}/);
    const signed = Buffer.from(`${header}${fields.map(({ raw }) => raw).join('')}\r\n`);
    expect(verifiedSignatures(signed)).toMatchObject([{ s: selector, d: signer.domain }]);
  };
  const names = fc.array(word(60), { maxLength: 60, size: 'max' });
  fc.assert(fc.property(word(63), word(63), names, fc.constantFrom('Simple', 'Relaxed'), isLegal), {
    seed: 1,
    numRuns: 200,
  });
});

test.each([
  ['a@One.test.', 'one.test'],
  ['Doe, Jo\r\n <a@one.test>\r', 'one.test'],
  ['b@two.test <a@one.test>', 'one.test'],
  ['"\\" <b@two.test>" <a@one.test>', 'one.test'],
  ['(<b@two.test> (nested)) a@one.test (b@two.test)', 'one.test'],
  ['=?utf-8?q?=3Cb=40two.test=3E?= <a@one.test>', 'one.test'],
  ['"b@two.test"@one.test', 'one.test'],
  ['Team: a@one.test, B <b@two.test>;', 'one.test'],
  ['Sad :( <a@one.test>', 'one.test'],
  ['a@../../one.test', undefined],
  ['a@one.test; x=1', 'one.test'],
  ['b@two.test <one.test>', undefined],
  ['', undefined],
])('the domain of From: %j is %s', (value, domain) => {
  expect(fromDomain(`From: ${value}`)).toBe(domain);
});

test('later files override key by key, and a path is relative to the file that has it', () => {
  const { folder, signers } = load({
    'a/dkim.toml': `
      base = { selector = "old", additional_signatures = ["esp"] }
      domain."one.test" = { filename = "one.key", over_sign = true }
      domain."*.test" = {}
      signature.esp = { domain = "esp.test", filename = "old.key" }`,
    'b/dkim.toml': `
      base.selector = "New"
      domain."ONE.test".algo = "ed25519"
      signature.esp.filename = "esp.key"`,
  });
  expect(signers('one.test')).toMatchObject([
    {
      domain: 'one.test',
      key: join(folder, 'a/one.key'),
      style: { selector: 'New', over_sign: true, algo: 'ed25519' },
    },
    { domain: 'esp.test', key: join(folder, 'b/esp.key'), style: { over_sign: false, algo: 'rsa' } },
  ]);
  expect(signers('two.test')[0].key).toBe('/opt/kumomta/etc/dkim/two.test/New.key');
});

test('with a Vault mount, keys are secrets', () => {
  const { signers } = load({
    'dkim.toml': `
      base = { selector = "s", vault_mount = "secret" }
      domain."one.test".filename = "mail/one"
      domain."*" = {}`,
  });
  expect(signers('one.test')[0].key).toMatchObject({ vault_mount: 'secret', vault_path: 'mail/one' });
  expect(signers('two.test')[0].key).toMatchObject({ vault_mount: 'secret', vault_path: 'dkim/two.test/s' });
});

test.each([
  ['[domain."a.test"]', 'domain."a.test": it needs a selector'],
  ['[domain."a b"]', '"a b" is not a DNS name'],
  ['base.selector = "a;b"', 'base.selector: "a;b" is not a selector'],
  ['base.selecter = "a"', 'the nearest valid key is "selector"'],
  ['base.headers = ["To"]', 'base.headers: every signature must cover From'],
  ['base.additional_signatures = ["eps"]\nsignature.esp.domain = "a.test"', 'no signature "eps"; the nearest is "esp"'],
  ['signature.esp.selector = "s"', 'signature.esp: it needs a domain'],
  ['domain."a.test".algo = "sha1"', '"sha1" is not sha256'],
  ['domain."a.test".policy = "OnlyIfMissingDomainBlock"', 'is not one of Always'],
])('%j fails the load', (text, complaint) => {
  expect(() => load({ 'dkim.toml': text })).toThrow(complaint);
});

const api = createDkimApi('/');
const read = (make: keyof typeof api, bytes: string | Buffer) =>
  withKey(api[make]({ domain: 'a.test', selector: 's', key: 'key' }), { read: async () => Buffer.from(bytes) });

test('keys are read in all the usual formats', async () => {
  const der = RSA_KEY.export({ type: 'pkcs8', format: 'der' });
  const pkcs1 = [RSA_KEY.export({ type: 'pkcs1', format: 'pem' }), RSA_KEY.export({ type: 'pkcs1', format: 'der' })];
  for (const bytes of [pem(RSA_KEY), der, der.toString('base64'), ...pkcs1]) {
    expect((await read('rsaSha256Signer', bytes)).key.equals(RSA_KEY)).toBe(true);
  }
  const edDer = ED25519_KEY.export({ type: 'pkcs8', format: 'der' });
  for (const bytes of [pem(ED25519_KEY), edDer, `${edDer.subarray(-32).toString('base64')}\n`]) {
    expect((await read('ed25519Signer', bytes)).key.equals(ED25519_KEY)).toBe(true);
  }
});

test.each([
  ['not an unencrypted private key', 'nonsense'],
  [
    'not an unencrypted private key',
    RSA_KEY.export({ type: 'pkcs8', format: 'pem', cipher: 'aes128', passphrase: 'x' }),
  ],
  ['it is an ed25519 key, but the signature is to be rsa', pem(ED25519_KEY)],
  ['fewer than 1024 bits', pem(generateKeyPairSync('rsa', { modulusLength: 512 }).privateKey)],
])('an unusable key is explained: %s', async (complaint, bytes) => {
  await expect(read('rsaSha256Signer', bytes)).rejects.toThrow(complaint);
});

import { createPublicKey } from 'node:crypto';
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../support/lifetime.js';
import { shardpost } from '../support/process.js';

test('dkim-keygen writes a key, its record and a config that passes the check', async () => {
  const cwd = temporaryFolder();
  const file = join(cwd, 'dkim/app.test/shardpost.key');
  const { stdout } = await shardpost(['dkim-keygen', 'App.test'], { cwd });
  const [, , record, , dkimLines, , configLines] = stdout.split('\n\n');
  const key = readFileSync(file);
  const publicKey = createPublicKey(key).export({ type: 'spki', format: 'der' }).toString('base64');
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(record).toMatch(/^\S+ IN TXT( "[^"]{1,255}")+$/);
  expect(record.replaceAll('" "', '')).toBe(`shardpost._domainkey.app.test. IN TXT "v=DKIM1; k=rsa; p=${publicKey}"`);

  expect((await shardpost(['dkim-keygen', 'app.test'], { cwd })).stderr).toContain('a key is never replaced');
  expect(readFileSync(file)).toEqual(key);

  writeFileSync(join(cwd, 'dkim.toml'), dkimLines);
  writeFileSync(join(cwd, 'shardpost.toml'), configLines);
  expect((await shardpost(['check'], { cwd })).stdout).toMatch(/^OK: .*dkim.toml/);
  rmSync(file);
  expect(await shardpost(['check'], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/dkim.toml: domain."app.test": the key of .*ENOENT/),
  });
});

test.each([
  ['../app.test', 'is not a DNS name'],
  ['app.test --selector a/b', 'is not a selector'],
  ['app.test --bits 512', 'from 1024 to 4096'],
])('dkim-keygen %s is refused', async (args, complaint) => {
  const ran = await shardpost(['dkim-keygen', ...args.split(' ')], { cwd: temporaryFolder() });
  expect(ran).toMatchObject({ status: 1, stderr: expect.stringContaining(complaint) });
});

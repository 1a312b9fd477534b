import { spawnSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadUsers } from '../../src/shared/config/users-file.js';
import { matchesHash } from '../../src/shared/keys/password-hash.js';
import { type Settings, writeConfig } from '../support/config.js';
import { temporaryFolder } from '../support/lifetime.js';
import { SHARDPOST, shardpost } from '../support/process.js';

const configWith = (settings: Settings) => writeConfig(temporaryFolder(), '127.0.0.1:9', settings);

function passwd(config: string, input: string, ...args: string[]) {
  const [node = '', cli = ''] = SHARDPOST;
  return spawnSync(node, [cli, 'passwd', '--config', config, ...args], { input, encoding: 'utf8' });
}

test('adds, changes and removes users in a file that only its owner can read', async () => {
  const config = configWith({ config: { users: 'users.toml' } });
  const file = join(config, '../users.toml');
  expect(passwd(config, ' open sesame\r\n', 'ada@app.test', '--authz', 'acme, beta').stdout).toMatch(
    /^Added .* may relay/,
  );
  expect(passwd(config, 'other', 'bob').status).toBe(0);
  expect(passwd(config, '', 'ada@app.test', '--keep-password', '--no-relay').status).toBe(0);
  expect(passwd(config, '', 'bob', '--delete').status).toBe(0);

  const users = loadUsers(file);
  expect([...users]).toMatchObject([['ada@app.test', { relay: false, authz: ['acme', 'beta'] }]]);
  expect(await matchesHash(' open sesame', users.get('ada@app.test')?.password)).toBe(true);
  expect(readFileSync(file, 'utf8')).not.toContain('sesame');
  expect(statSync(file).mode & 0o777).toBe(0o600);

  expect(passwd(config, '\n', 'eve').stderr).toMatch(/^shardpost: the password is empty/);
  expect(passwd(config, '', 'eve', '--delete').stderr).toMatch(/has no user eve\n$/);
  expect(passwd(config, 'x', 'a:b').stderr).toMatch(/no space or colon\n$/);
});

test.for<[string, Settings, RegExp]>([
  [
    'a password in clear, without quoting it',
    { config: { users: 'u.toml' }, files: { 'u.toml': '[user.ada]\npassword = "sesame"' } },
    /^(?!.*sesame).*u\.toml: user\.ada\.password: this is not an scrypt hash/,
  ],
  [
    'a misspelt key of a listener domain',
    { config: { listener_domains: ['d.toml'] }, files: { 'd.toml': '["a.test"]\nlog_obb = true' } },
    /d\.toml: "a\.test": unknown key "log_obb".*log_oob/,
  ],
  ['a bad peer range', { listeners: [{ peer: { nowhere: {} } }] }, /peer: "nowhere" is not an IP address/],
  ['a client CA that is none', { listeners: [{ tls_required_client_ca: 'queues.toml' }] }, /no PEM certificate/],
])('check explains %s', async ([, settings, complaint]) => {
  expect((await shardpost(['check', '--config', configWith(settings)])).stderr).toMatch(complaint);
});

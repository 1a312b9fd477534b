import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { type Settings, writeConfig } from '../support/config.js';
import { Dns } from '../support/dns.js';
import { shared, temporaryFolder } from '../support/lifetime.js';
import { type Process, shardpost } from '../support/process.js';
import { World } from '../support/world.js';

const dns = shared(() => Dns.start());
const configWith = (settings?: Settings) => writeConfig(temporaryFolder(), dns().address, settings);

function expectOneLineFailure({ status, stderr }: Process, ...mentions: string[]) {
  expect(stderr.trimEnd().split('\n')).toHaveLength(1);
  for (const mention of mentions) expect(stderr).toContain(mention);
  expect(status).toBe(1);
}

test('--version prints the version of the package', async () => {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  expect(await shardpost(['--version'])).toMatchObject({ status: 0, stdout: expect.stringContaining(version) });
});

test('--help lists the commands', async () => {
  const { status, stdout } = await shardpost(['--help']);
  for (const command of ['serve', 'check', 'demo']) expect(stdout).toMatch(new RegExp(`^ +${command} `, 'm'));
  expect(status).toBe(0);
});

describe('check', () => {
  test('passes a good config, in any unambiguous spelling, without a lookup or a write', async () => {
    const config = configWith({
      queues: { default: { max_age: '2H', retry_interval: '45' } },
      shaping: { max_message_rate: '100 / min', max_connection_rate: '5/hours' },
    });
    expect(await shardpost(['check', '--config', config])).toMatchObject({ status: 0, stderr: '' });
    expect(dns().queries).toEqual([]);
    expect(existsSync(join(config, '../spool'))).toBe(false);
  });

  test.for<[string, Settings, string[]]>([
    ['a misspelt key', { shaping: { conection_limit: 3 } }, ['shaping.toml', 'conection_limit', 'connection_limit']],
    ['a bad duration', { queues: { 'a.test': { max_age: 'soon' } } }, ['queues.toml', 'a.test', 'max_age', 'soon']],
    ['a bad network', { listeners: [{ relay_hosts: ['127.0.0.1/99'] }] }, ['shardpost.toml', 'relay_hosts']],
    ['bad syntax', { files: { 'queues.toml': '[queue.default\n' } }, ['queues.toml']],
    ['a missing file', { config: { queues: ['absent.toml'] } }, ['absent.toml']],
    ['a missing key file', { listeners: [{ tls_certificate: 'no.pem', tls_private_key: 'no.pem' }] }, ['no.pem']],
  ])('explains %s in one line', async ([, settings, mentions]) => {
    expectOneLineFailure(await shardpost(['check', '--config', configWith(settings)]), ...mentions);
  });

  test('finds the config by flag, else by SHARDPOST_CONFIG, else in the current folder', async () => {
    const marked = (key: string) => configWith({ config: { [key]: true } });
    const cwd = join(marked('from_folder'), '..');
    const env = { SHARDPOST_CONFIG: marked('from_variable') };
    expectOneLineFailure(await shardpost(['check', '--config', marked('from_flag')], { cwd, env }), 'from_flag');
    expectOneLineFailure(await shardpost(['check'], { cwd, env }), 'from_variable');
    expectOneLineFailure(await shardpost(['check'], { cwd }), 'from_folder');
  });
});

describe('serve', () => {
  const world = shared(() => World.start());
  const serve = (settings: Settings, env = {}) => shardpost(['serve', '--config', configWith(settings)], { env });

  test('says how to send a first message, and keeps its diagnostics apart as JSON', () => {
    const { port, process } = world().server;
    expect(process.stdout.replace(/SMTP listening on .*/, '')).toContain(String(port));
    for (const line of process.stderr.split('\n').slice(0, -1)) expect(JSON.parse(line)).toHaveProperty('level');
  });

  test('refuses an unknown key', async () => {
    expectOneLineFailure(await serve({ config: { hostnme: 'a.test' } }), 'shardpost.toml', 'hostnme', 'hostname');
  });

  test('refuses a shard count that is not one', async () => {
    expectOneLineFailure(await serve({}, { SHARDPOST_SHARDS: 'many' }), 'SHARDPOST_SHARDS');
  });

  test('refuses a port that is in use', async () => {
    const listen = `127.0.0.1:${world().server.port}`;
    expectOneLineFailure(await serve({ listeners: [{ listen }] }), listen, 'in use');
  });

  test('refuses a spool that another server holds, and leaves that server working', async () => {
    const spool = join(world().server.folder, 'spool');
    expectOneLineFailure(await serve({}, { SHARDPOST_SPOOL_DIR: spool }), spool, 'in use by process');
    expect(await world().outcome('ada@example.test')).toMatch(/^Delivery /);
  });
});

import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { shared, temporaryFolder } from '../support/lifetime.js';
import { message, withoutTrace } from '../support/mail.js';
import { shardpost } from '../support/process.js';
import { summaryOf } from '../support/records.js';
import { World } from '../support/world.js';

const running = shared(() => World.start({ shards: 4, queues: { default: { retry_interval: '50ms' } } }));

async function worldWith(example: string): Promise<World> {
  const source = readFileSync(new URL(`../../examples/${example}`, import.meta.url), 'utf8');
  const changes = { config: { policy: example }, files: { [example]: source } };
  expect(await running().server.reload(changes)).toBe('reloaded the config');
  running().peer.script = {};
  return running();
}

test('smart-host-fallback.ts', async () => {
  const world = await worldWith('smart-host-fallback.ts');
  const smartHost = await world.domain('fallback.example.test');
  world.peer.script = {
    RCPT: ({ line }) => (line.includes('closed') ? '450 4.2.1 account closed' : '451 4.3.0 later'),
  };
  await world.server.send({ to: ['pat@example.test', 'closed@example.test'] });
  const history = await world.server.records.history('pat@example.test');
  expect(history.map(({ type }) => type)).toEqual(['Reception', ...Array(3).fill('TransientFailure'), 'Delivery']);
  expect(history.at(-1)).toMatchObject({ queue: 'example.test!fallback.example.test', num_attempts: 3 });
  expect(smartHost.recipients).toEqual(['pat@example.test']);
  expect(summaryOf((await world.server.records.history('closed@example.test')).at(-1))).toBe(
    'Bounce 550 5.1.1 giving up',
  );
});

test('tenant-by-sender.ts', async () => {
  const world = await worldWith('tenant-by-sender.ts');
  const record = await world.attempt('buyer@example.test', {
    from: 'a@shop.example.test',
    data: `X-Internal-Note: x\r\n${message()}`,
  });
  expect(record).toMatchObject({ type: 'Delivery', queue: 'shop@example.test' });
  expect(withoutTrace((await world.peer.waitForMessage('buyer@example.test')).data)).toBe(message());
  const client = await world.server.connect().greet();
  expect(await client.command('MAIL FROM:<a@other.test>')).toBe('550 5.7.1 unknown sender domain');
});

test('archive.ts', async () => {
  const world = await worldWith('archive.ts');
  const [{ id }] = await Promise.all([world.attempt('a@index.test'), world.attempt('pat@inbox.test')]);
  expect(JSON.parse(readFileSync(join(world.server.folder, 'index.jsonl'), 'utf8'))).toEqual({ id, subject: 'Test' });
  expect(readdirSync(join(world.server.folder, 'mail/pat/new'))).toHaveLength(1);
});

test.each([
  [
    'policy.mjs',
    'const name = await Promise.resolve("requeue_message");\nexport default (mta) => mta.on(name, () => {});',
    0,
    /^OK: .*policy\.mjs/,
  ],
  ['policy.js', 'module.exports = (mta) => mta.on("requeue_message", () => {});', 0, /^OK/],
  [
    'policy.ts',
    'export default (mta) => {\n  mta.on("requeueMessage", () => {});\n};',
    1,
    /policy\.ts:2: there is no event "requeueMessage"; the nearest is "requeue_message"/,
  ],
  [
    'policy.ts',
    'export default (mta) => {\n\n  mta.makeQueueConfig({ max_agee: 1 });\n};',
    1,
    /policy\.ts:3: queue config: unknown key "max_agee"/,
  ],
  ['policy.ts', 'export const policy = 1;', 1, /default export/],
])('check --policy %s (%#)', async (name, source, status, output) => {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, name), source);
  const ran = await shardpost(['check', '--policy', name], { cwd });
  expect([ran.status, ran.stdout + ran.stderr]).toEqual([status, expect.stringMatching(output)]);
});

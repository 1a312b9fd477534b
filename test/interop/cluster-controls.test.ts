import { expect, test } from 'vitest';
import { times } from '../support/mail.js';
import type { Server } from '../support/server.js';
import { waitFor } from '../support/wait.js';
import { Cluster, getText, nodesSeenBy } from './cluster.js';

const SUSPEND = '/api/admin/suspend/v1';
const BOUNCE = '/api/admin/bounce/v1';
const OVERRIDES = '/api/admin/overrides/v1';

async function call(node: Server, method: string, path: string, body: object): Promise<string> {
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(new URL(path, node.endpoint), { method, headers, body: JSON.stringify(body) });
  expect(response.status).toBe(200);
  return response.text();
}

async function impose(node: Server, path: string, domain: string): Promise<string> {
  return JSON.parse(await call(node, 'POST', path, { domain, reason: 'a test', duration: '1h' })).id;
}

const list = async (node: Server, path: string) => JSON.parse(await getText(node, path));

async function allList(nodes: Server[], path: string, ids: string[]): Promise<void> {
  for (const node of nodes) {
    const listed = async () => (await list(node, path)).map(({ id }) => id).sort();
    await waitFor(`[${ids}] in ${path}`, async () => String(await listed()) === String(ids.toSorted()));
  }
}

test('a threshold counts the matches of three nodes, and the rule then slows them all', async () => {
  const rule = {
    regex: 'slow down',
    trigger: { Threshold: '3/hour' },
    duration: '1h',
    action: [
      { SetConfig: { name: 'max_message_rate', value: '1/hour' } },
      { SetConfig: { name: 'smtp_auth_plain_password', value: { key_data: 'open-sesame' } } },
    ],
  };
  const { nodes, world, redis } = await Cluster.start({ shaping: { automation: [rule] } });
  await world.domain('busy.test', {
    RCPT: ({ line }) => (line.includes('refused') ? '550 5.7.1 slow down' : undefined),
  });
  const refuse = async (node: Server) => {
    await node.send({ to: 'refused@busy.test' });
    await node.records.firstAttempt('refused@busy.test');
  };
  await refuse(nodes[0]);
  await refuse(nodes[1]);
  await waitFor('two matches in Redis', async () => {
    const key = await redis.command('KEYS', '*{matches}*');
    return key !== '' && (await redis.command('GET', key)).includes(',');
  });
  for (const node of nodes) expect(await list(node, OVERRIDES)).toEqual([]);
  await refuse(nodes[2]);
  for (const node of nodes) await waitFor('the overrides', async () => (await list(node, OVERRIDES)).length === 2);
  expect(await redis.command('HGETALL', 'shardpost:{controls}:rows')).not.toContain('open-sesame');

  for (const [index, node] of nodes.entries()) {
    await node.sendEach(times(3, (at) => `user${index}.${at}@busy.test`));
    await waitFor(`node ${index} to be held by the rule's rate`, async () => {
      const { stdout } = await node.command('explain', 'busy.test');
      return stdout.includes('max_message_rate') && stdout.includes('1/h');
    });
    expect((await nodesSeenBy(node)).nodes[index].queued).toBeGreaterThanOrEqual(2);
  }
}, 90_000);

test('entries and cancellations reach late, absent and restarted nodes, through a Redis that loses everything', async () => {
  const cluster = await Cluster.start({}, 2);
  const { nodes, redis } = cluster;
  const [first, second] = nodes;
  for (const command of ['suspend', 'bounce'])
    await first.command(command, '--domain', 'here.test', '--local', '--reason', 'a test');
  const [[here], [bouncedHere]] = [await list(first, SUSPEND), await list(first, BOUNCE)];
  expect([here.local, bouncedHere.local]).toEqual([true, true]);
  const kept = await impose(first, SUSPEND, 'kept.test');
  const doomed = await impose(first, SUSPEND, 'doomed.test');
  const bounce = await impose(second, BOUNCE, 'example.test');
  await allList([second], SUSPEND, [kept, doomed]);
  await allList([second], BOUNCE, [bounce]);
  await call(first, 'DELETE', SUSPEND, { id: here.id });
  await call(first, 'DELETE', BOUNCE, { id: bouncedHere.id });
  const late = await cluster.add().start();
  await allList(nodes, SUSPEND, [kept, doomed]);
  await allList(nodes, BOUNCE, [bounce]);
  await late.send({ to: 'a@example.test' });
  await waitFor('the bounce to apply', async () => (await list(late, BOUNCE))[0].total_bounced === 1);

  // The late node sleeps through the cancellations, and the first has only its file to remember one by.
  await late.stop();
  await call(first, 'DELETE', BOUNCE, { id: bounce });
  await allList([second], BOUNCE, []);
  await redis.stop();
  await call(first, 'DELETE', SUSPEND, { id: doomed });
  const offline = await impose(second, SUSPEND, 'offline.test');
  await first.kill();
  await redis.start();
  await waitFor('the second to refill Redis', async () =>
    (await redis.command('HGET', 'shardpost:{controls}:rows', doomed)).includes('doomed.test'),
  );
  await Promise.all([first.start(), late.start()]);
  await allList(nodes, SUSPEND, [kept, offline]);
  await allList(nodes, BOUNCE, []);

  await redis.command('FLUSHALL');
  const replacement = await impose(late, SUSPEND, 'kept.test');
  await allList(nodes, SUSPEND, [replacement, offline]);

  const junk = `${Date.now() + 60_000} {"kind":"overrides","reason":"","source":"s","scope":"site","target":"t","key":"smtp_port","value":-1}`;
  await redis.command('HSET', 'shardpost:{controls}:rows', 'junk', junk);
  const place = await redis.command('HINCRBY', 'shardpost:{controls}:state', 'last', '1');
  await redis.command('ZADD', 'shardpost:{controls}:order', place, 'junk');
  await first.says(/an entry in Redis is ignored: smtp_port/);
  expect(await list(first, OVERRIDES)).toEqual([]);
}, 90_000);

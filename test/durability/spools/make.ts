/**
 * Writes a fixture with the build of this checkout. Add one whenever what is stored changes, and never replace one:
 *
 *     FIXTURE=name npx vitest run --config test/durability/spools/vitest.config.ts
 */
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { merge } from '../../support/config.js';
import { inject } from '../../support/inject.js';
import { message, messageOfSize } from '../../support/mail.js';
import { silence } from '../../support/peer.js';
import type { Server } from '../../support/server.js';
import { waitFor } from '../../support/wait.js';
import { World } from '../../support/world.js';
import {
  AGES,
  type Contents,
  KEY,
  KEYED_REQUEST,
  publishDomains,
  SCHEDULING,
  SETBACK,
  SETTINGS,
  SPOOL_FILES,
} from './fixture.js';

const ACTIONS = {
  suspended: 'SuspendTenant',
  closed: 'Suspend',
  bounced: 'Bounce',
  slowed: { SetConfig: { name: 'connection_limit', value: 1 } },
};

const POLICY = `
  mta.on('smtp_server_message_received', (message) => {
    if (message.recipient().user === 'scheduled') message.setScheduling(${JSON.stringify(SCHEDULING)});
    if (message.recipient().user !== 'changed') return;
    message.removeAllNamedHeaders('Subject');
    message.prependHeader('Subject', 'Changed for one recipient');
    message.setMeta('customer', 'Zoë');
  });`;

async function sendUntried(server: Server): Promise<void> {
  await server.send({ to: ['plain@example.test', 'changed@example.test', 'shared@other.test'] });
  await server.send({ to: 'scheduled@example.test' });
  await server.send({ to: 'shop@example.test', data: `X-Tenant: shop\r\nX-Campaign: spring\r\n${message()}` });
  await server.send({ to: 'bank@other.test', data: `X-Tenant: bank\r\n${message()}` });
  await server.send({ to: 'large@other.test', data: messageOfSize(300_000) });
  await server.send({ from: '', to: 'odd@example.test', data: message('.\r\n..dots\r\nGrüße\r\n') });
  expect((await inject(server, KEYED_REQUEST, KEY)).body.success_count).toBe(2);
}

test('write a spool fixture', async () => {
  const target = join(import.meta.dirname, process.env.FIXTURE ?? '');
  if (existsSync(target)) throw new Error('set FIXTURE to a name that no fixture has yet');
  const automation = Object.entries(ACTIONS).map(([name, action]) => ({ regex: `is ${name}`, action, duration: AGES }));
  const env = { NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, 'past-preload.cjs'))}` };
  const world = await World.start(merge(SETTINGS, { env, policy: POLICY, shaping: { automation } }));
  const { server, peer } = world;
  const inSpool = (name: string) => join(server.folder, 'spool', name);
  publishDomains(world);

  peer.script.RCPT = ({ line }) => {
    const name = /@(\w+)/.exec(line)?.[1] ?? '';
    if (name === 'deferred') return SETBACK;
    return name in ACTIONS ? `${name === 'bounced' ? 550 : 451} it is ${name}` : silence();
  };
  for (const name of [...Object.keys(ACTIONS), 'deferred'])
    await world.attempt(`tried@${name}.test`, { data: `X-Tenant: shop\r\n${message()}` });
  await waitFor('a control of each kind', () => {
    const text = existsSync(inSpool('controls.json')) && readFileSync(inSpool('controls.json'), 'utf8');
    return text && Object.values(JSON.parse(text)).filter((kind) => (kind as unknown[]).length > 0).length === 4;
  });
  await server.records.several(2, { type: 'TransientFailure', recipient: 'tried@deferred.test' });
  await sendUntried(server);
  const receptions = await server.records.several(15, { type: 'Reception' });
  // A stop would wait for the deliveries that the peer leaves hanging.
  await server.kill();
  const files = SPOOL_FILES.map((name) => [name, readFileSync(inSpool(name))] as const);

  const waiting = receptions.filter(({ recipient }) => recipient !== 'tried@bounced.test');
  const failures = server.records.all({ type: 'TransientFailure' });
  rmSync(inSpool('controls.json'));
  peer.script = {};
  await server.start();
  await peer.waitForAll(waiting.map(({ recipient }) => recipient));
  const contents: Contents = {
    nodeId: String(waiting[0]?.nodeid),
    messages: waiting.map(({ id, queue, sender, recipient }) => ({
      id,
      queue,
      sender,
      recipient,
      attempts: failures.filter((failure) => failure.id === id && failure.response.command !== null).length,
      data: peer.messages.find(({ to }) => to.includes(recipient))?.data.toString('latin1') ?? '',
    })),
  };
  mkdirSync(target);
  for (const [name, bytes] of [...files, ['contents.json', JSON.stringify(contents)] as const])
    writeFileSync(join(target, `${name}.gz`), gzipSync(bytes, { level: 9 }));
});

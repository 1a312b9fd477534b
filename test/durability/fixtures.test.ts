/** Spools that earlier builds wrote, which every later one must open whole. `spools/make.ts` writes them. */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { call, json } from '../controls/call.js';
import { merge } from '../support/config.js';
import { inject } from '../support/inject.js';
import { temporaryFolder } from '../support/lifetime.js';
import { gate } from '../support/wait.js';
import { World } from '../support/world.js';
import {
  type Contents,
  KEY,
  KEYED_REQUEST,
  publishDomains,
  SCHEDULING,
  SETBACK,
  SETTINGS,
  SPOOL_FILES,
} from './spools/fixture.js';

const FOLDER = join(import.meta.dirname, 'spools');
const FIXTURES = readdirSync(FOLDER).filter((name) => !name.includes('.'));

test.for(FIXTURES)('the spool "%s" is listed, and then delivered byte for byte', async (fixture) => {
  const read = (name: string) => gunzipSync(readFileSync(join(FOLDER, fixture, `${name}.gz`)));
  const { nodeId, messages }: Contents = JSON.parse(read('contents.json').toString());
  const path = temporaryFolder();
  for (const name of SPOOL_FILES) writeFileSync(join(path, name), read(name));
  const world = await World.prepare(merge(SETTINGS, { config: { spool: { path } } }));
  const { server, peer } = world;
  const greetings = gate();
  peer.script.greeting = greetings.wait;
  publishDomains(world);
  await server.start();

  expect((await json(server, '/api/machine-info')).node_id).toBe(nodeId);
  const listed = new Map<string, Record<string, unknown>>();
  for (const queue of new Set(messages.map(({ queue }) => queue))) {
    const answer = await json(server, `inspect-sched-q/v1?queue_name=${encodeURIComponent(queue)}`);
    for (const { id, message } of answer.messages) listed.set(id, message);
  }
  expect(listed.size).toBe(14);
  for (const { id, queue, sender, recipient, attempts, data } of messages)
    expect(listed.get(id)).toMatchObject({ queue, sender, recipient, num_attempts: attempts, size: data.length });
  const to = (address: string) => [...listed.values()].find(({ recipient }) => recipient === address);
  expect(to('scheduled@example.test')?.scheduling).toEqual(SCHEDULING);
  expect(to('changed@example.test')?.meta).toMatchObject({ customer: 'Zoë' });
  expect(to('tried@deferred.test')?.last_reply).toEqual(
    fixture === 'without-setbacks' ? null : expect.stringContaining(SETBACK),
  );

  // The key is remembered, so this adds no mail.
  expect((await inject(server, KEYED_REQUEST, KEY)).body.success_count).toBe(2);
  for (const kind of ['suspend', 'suspend-ready-q', 'bounce', 'overrides']) {
    const controls = await json(server, `${kind}/v1`);
    expect(controls, kind).toHaveLength(1);
    expect((await call(server, `${kind}/v1`, { method: 'DELETE', body: { id: controls[0].id } })).status).toBe(200);
  }

  greetings.open();
  await server.records.several(messages.length, { type: 'Delivery' });
  await server.stop();
  const arrivals = peer.messages.flatMap(({ from, to, data }) => to.map((one) => [one, from, data.toString('latin1')]));
  expect(arrivals.sort()).toEqual(messages.map(({ recipient, sender, data }) => [recipient, sender, data]).sort());
  expect(server.records.all({ type: 'Reception' })).toEqual([]);
});

import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { Entry } from '../../src/shared/message/entry.js';
import { openDatabase } from '../../src/shared/spool/database.js';
import { idKey, nameKey, scheduleKey, TABLE } from '../../src/shared/spool/keys.js';
import { SpoolReader } from '../../src/shared/spool/reader.js';
import { addresses } from '../support/mail.js';
import { silence } from '../support/peer.js';
import { World } from '../support/world.js';
import { livenessBecomes } from './health.js';

test('a restart on due mail with damaged rows of every kind delivers all that can be read, once', async () => {
  const world = await World.start({ shards: 1 });
  const { server, peer } = world;
  peer.script.greeting = silence;
  const domains = world.domainsOnSite('mx.example.test', 3) as [string, string, string];
  const healthy = addresses(600, ...domains);
  await server.send({ to: healthy });
  const victims = ['entry', 'body', 'due', 'times'].map((name) => `${name}@example.test`);
  const ids: string[] = [];
  for (const to of victims) ids.push(...(await server.send({ to })));
  await server.stop();

  const database = openDatabase(join(server.folder, 'spool'));
  const [entry, body, due, times] = ids.map((id) => new SpoolReader(database).entry(id)) as [
    Entry,
    Entry,
    Entry,
    Entry,
  ];
  database.transactionSync(() => {
    database.put(idKey(TABLE.entries, entry.id), Buffer.from('rubbish'));
    database.remove(idKey(TABLE.bodies, body.bodyId));
    database.remove(scheduleKey(due.queue, due.dueAtMs, due.id));
    database.put(scheduleKey(due.queue, 5, due.id), Buffer.alloc(12));
    database.put(scheduleKey(times.queue, times.dueAtMs, times.id), Buffer.of(1));
    database.put(nameKey(TABLE.queues, domains[0]), Buffer.of(1));
    database.put(nameKey(TABLE.queues, domains[1]), Buffer.of(0, 0, 0, 1));
    database.put(nameKey(TABLE.queues, domains[2]), Buffer.of(0, 1, 0, 0));
  });
  await database.close();

  peer.script = {};
  await server.start();
  const deliverable = [...healthy, 'due@example.test', 'times@example.test'].sort();
  await server.records.several(deliverable.length, { type: 'Delivery' });
  for (const { id } of [entry, body]) await server.says(new RegExp(`damaged message ${id} .* was set aside`));
  await livenessBecomes(server, /^200 DEGRADED: .*a damaged record was found in the spool/);
  expect(await server.stop()).toBe(0);
  expect(peer.recipients.sort()).toEqual(deliverable);
  expect(server.records.all({ type: 'Bounce' })).toEqual([]);
  expect(server.process.stderr).toContain('; 0 still queued');
});

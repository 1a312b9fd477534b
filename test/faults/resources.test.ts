import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import type { Client } from '../support/client.js';
import { crashShards, FAULTS } from '../support/faults.js';
import { temporaryFolder } from '../support/lifetime.js';
import { addresses, times } from '../support/mail.js';
import { gate, waitFor } from '../support/wait.js';
import { World } from '../support/world.js';
import { greeting, HEALTHY, livenessBecomes } from './health.js';

const DAY_MS = 86_400_000;

// Only Linux tells a process its limit.
test.runIf(process.platform === 'linux')(
  'out of descriptors, clients get 421, mail waits without an attempt, and the reserve keeps the server working',
  async () => {
    const world = await World.start({
      shards: 1,
      env: FAULTS,
      shaping: { idle_timeout: '100ms' },
      wrapper: ['sh', '-c', 'ulimit -n 320 && exec "$@"', 'sh'],
    });
    const { server } = world;
    const opening = gate();
    const domains = times(60, (index) => `site${index}.test`);
    const peers = await Promise.all(domains.map((domain) => world.domain(domain, { greeting: opening.wait })));
    const recipients = addresses(domains.length, ...domains);
    const sender = await server.connect().greet();
    const idle: Client[] = [];
    do idle.push(server.connect());
    while ((await idle.at(-1)?.reply())?.startsWith('220 '));
    for (const client of idle.splice(0, 5)) client.close();
    await waitFor('room for mail', async () => (await greeting(server)).startsWith('220 '));
    expect(await sender.send({ to: recipients })).toMatch(/^250/);
    await livenessBecomes(server, /^503 load shedding$/);

    expect(await Promise.all(times(4, () => greeting(server)))).toEqual(times(4, () => expect.stringMatching(/^421 /)));
    expect(await (await fetch(`${server.endpoint}/metrics`)).text()).toContain('fault{fault="few_descriptors"} 1');
    const suspension = await fetch(`${server.endpoint}/api/admin/suspend/v1`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ domain: 'other.test', reason: 'controls.json can still be saved' }),
    });
    expect(suspension.status).toBe(200);
    await server.records.several(recipients.length, { type: 'Reception' });
    crashShards(server);
    await server.says(/a shard died/);

    opening.open();
    for (const client of idle) client.close();
    for (const peer of peers) peer.script.greeting = undefined;
    await server.records.several(recipients.length, { type: 'Delivery' });
    expect(new Set(server.records.all().map(({ type }) => type))).toEqual(new Set(['Reception', 'Delivery']));
    await livenessBecomes(server, /^200 DEGRADED: a shard is blocked or was restarted$|^200 OK$/);
    expect(await greeting(server)).toMatch(/^220 /);
  },
);

test('a dead domain is no fault of the node; a dead resolver is, until it answers again', async () => {
  const world = await World.start({
    shards: 1,
    config: { dns: { timeout: '200ms' } },
    queues: { default: { retry_interval: '200ms', max_retry_interval: '200ms' } },
  });
  const { server, dns, peer } = world;
  dns.zone['dead.test'] = { MX: 'silence' };
  expect(await world.outcome('ada@dead.test')).toMatch(/^TransientFailure 451 /);
  await waitFor('the probe', () => dns.queries.some(({ name }) => name === 'shardpost-probe.test'));
  expect(await (await fetch(`${server.endpoint}/api/check-liveness/v1`)).text()).toBe('OK');

  dns.zone['example.test'] = { MX: 'silence' };
  dns.zone['shardpost-probe.test'] = { A: 'silence' };
  expect(await world.outcome('ada@example.test')).toMatch(/^TransientFailure 451 /);
  await livenessBecomes(server, /^200 DEGRADED: the DNS resolver is not working$/);

  // The failure would be remembered for five minutes, had the resolver's return not cleared it.
  dns.zone['example.test'] = { MX: ['mx.example.test'] };
  dns.zone['shardpost-probe.test'] = {};
  await peer.waitForMessage('ada@example.test');
  await livenessBecomes(server, HEALTHY);
});

test('a clock that jumps a month ahead expires no mail, and one that jumps back holds none up', async () => {
  const clockFile = join(temporaryFolder(), 'offset');
  const preload = fileURLToPath(new URL('clock-preload.cjs', import.meta.url));
  const world = await World.start({
    shards: 1,
    env: { NODE_OPTIONS: `--require ${JSON.stringify(preload)}`, CLOCK_FILE: clockFile },
    queues: { default: { retry_interval: '300ms', max_retry_interval: '300ms', max_age: '1h' } },
  });
  const { server, peer } = world;
  const setClock = (offsetMs: number): void => {
    writeFileSync(clockFile, String(offsetMs));
    server.process.signal('SIGUSR2');
  };
  peer.script.RCPT = '451 4.3.0 try later';
  await world.attempt('ada@example.test');

  setClock(30 * DAY_MS);
  await livenessBecomes(server, /^200 DEGRADED: the clock jumped$/);
  const failures = server.records.all({ type: 'TransientFailure' }).length;
  await server.records.several(failures + 2, { type: 'TransientFailure' });
  await world.attempt('bob@example.test');

  setClock(0);
  await server.says(/the clock jumped back/);
  peer.script.RCPT = undefined;
  await server.send({ to: 'cy@example.test' });
  await peer.waitForAll(['ada@example.test', 'bob@example.test', 'cy@example.test']);
  expect(server.records.all({ type: 'Expiration' })).toEqual([]);
});

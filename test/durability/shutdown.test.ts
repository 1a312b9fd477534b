import { expect, test } from 'vitest';
import { Client } from '../support/client.js';
import { addresses } from '../support/mail.js';
import { atFirst, silence } from '../support/peer.js';
import { gate, waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

test('SIGTERM sends idle clients away and lets a delivery in flight finish', async () => {
  const { server, peer } = await World.start();
  const reply = gate();
  peer.script.dot = reply.wait;
  const idle = await server.connect().greet();
  await server.send({ to: 'ada@example.test' });
  await waitFor('the delivery to be in flight', () => peer.timesReached('dot'));

  const status = server.stop();
  await idle.dialog(`
    S: 421 4.3.2 *
    S: (closed)
  `);
  reply.open();
  expect(await status).toBe(0);
  expect(server.records.all().map(({ type }) => type)).toEqual(['Reception', 'Delivery']);
});

test('SIGTERM under load with a hung peer and hung clients ends in time, and no message is lost or repeated', async () => {
  const world = await World.start({
    config: { shutdown_timeout: '2s' },
    queues: { default: { retry_interval: '100ms' } },
    // Far longer than the test may take, so only the shutdown deadline can end the wait.
    shaping: { data_dot_timeout: '10m' },
  });
  const { server, peer } = world;
  const hung = await world.domain('hangs.test', { dot: atFirst(silence) });
  await server.send({ to: 'ada@hangs.test' });
  const midMessage = await server.connect().greet();
  for (const line of ['MAIL FROM:<app@example.test>', 'RCPT TO:<half@example.test>', 'DATA'])
    await midMessage.command(line);
  midMessage.write('Subject: never finished\r\n');
  const midRequest = new Client(Number(new URL(server.endpoint).port));
  midRequest.write(
    'POST /api/inject/v1 HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: 99\r\n\r\n{',
  );
  const load = server.load(addresses(20_000, ...world.domainsOnSite('mx.example.test', 20)));
  await waitFor('mail to flow', () => peer.messages.length > 200 && hung.timesReached('dot'));

  expect(await server.stop()).toBe(0);
  await load.done;
  const logged = (type: string) =>
    server.records
      .all({ type })
      .map(({ recipient }) => recipient)
      .sort();
  const accepted = ['ada@hangs.test', ...load.accepted].sort();
  expect(logged('Reception')).toEqual(accepted);
  expect(logged('Delivery')).toEqual(peer.recipients.sort());
  const queued = accepted.length - peer.recipients.length;
  expect(server.process.stderr).toContain(
    `${accepted.length} accepted, ${peer.recipients.length} delivered and 0 failed in this run; ${queued} still queued`,
  );

  await server.start({ shards: 3 });
  await server.records.several(accepted.length, { type: 'Delivery' });
  await server.stop();
  expect(logged('Delivery')).toEqual(accepted);
  expect(peer.recipients.sort()).toEqual(load.accepted.sort());
});

test('a second signal ends a drain at once, and the mail in flight is kept', async () => {
  const { server, peer } = await World.start({ shards: 1, config: { shutdown_timeout: '10m' } });
  peer.script.dot = atFirst(silence);
  await server.send({ to: 'ada@example.test' });
  await waitFor('the delivery to be in flight', () => peer.timesReached('dot'));

  // One that follows the first at once is taken for its echo.
  await waitFor('the server to end', () => {
    server.process.signal('SIGINT');
    return server.process.status;
  });
  expect(server.process.status).toBe('SIGINT');
  await server.start();
  await server.records.first({ type: 'Delivery' });
});

test('a restart keeps due times and attempt counts, and does not revive finished mail', async () => {
  const world = await World.start({ queues: { 'soon.test': { retry_interval: '1s' } } });
  const { server } = world;
  const soon = await world.domain('soon.test', { RCPT: '451 4.3.0 try later' });
  const later = await world.domain('later.test', { RCPT: '451 4.3.0 try later' });
  const rejects = await world.domain('rejects.test', { RCPT: '550 5.1.1 no such user' });
  for (const domain of ['example', 'later', 'rejects', 'soon']) await world.attempt(`ada@${domain}.test`);
  await server.stop();

  soon.script = {};
  const failures = soon.timesReached('RCPT');
  await server.start({ shards: 3 });
  expect((await server.records.history('ada@soon.test')).at(-1)).toMatchObject({
    type: 'Delivery',
    num_attempts: failures,
  });
  await server.stop();
  expect([world.peer, later, rejects].map((peer) => peer.timesReached('RCPT'))).toEqual([1, 1, 1]);
});

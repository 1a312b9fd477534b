/** The limits on what clients send, on the real server. Those on SMTP lines, sizes and recipients are in `intake`. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { call } from '../controls/call.js';
import { CLOSED } from '../support/client.js';
import { LISTENER_TLS } from '../support/config.js';
import { inject, injection } from '../support/inject.js';
import { onCleanup, shared } from '../support/lifetime.js';
import { times } from '../support/mail.js';
import { World } from '../support/world.js';
import { Tap } from '../traces/tap.js';

const HTTP_CONNECTIONS = 4;
const world = shared(() =>
  World.start({
    shards: 1,
    listeners: [{}, { ...LISTENER_TLS, peer: { '192.0.2.0/24': { deferred_queue: true } } }],
    config: { http_listener: { max_connections: HTTP_CONNECTIONS } },
    queuesFile: { scheduling_header: 'X-Schedule' },
  }),
);
const to = 'ada@example.test';
const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth);

test('a listener says at start-up that deferred_queue has no effect', async () => {
  const { server } = world();
  await server.says(/deferred_queue has no effect: the policy always runs before the 250/);
  expect(server.process.stderr.match(/has no effect/g)).toHaveLength(1);
});

describe.for([
  ['the bulk listener', 0],
  ['the smtp-server listener', 1],
] as const)('%s', ([, listener]) => {
  const greet = () => world().server.connect({ listener }).greet();

  test('takes a header section of 256 KiB and 2,000 fields, and no more', async () => {
    const client = await greet();
    const send = (header: string) => client.send({ to, data: `${header}\r\nA: body\r\n` });
    const folded = `A${' '.repeat(508)}:\r\n${`${' x'.repeat(255)}\r\n`.repeat(511)}`;
    expect(await send(`B${folded}`)).toBe('552 5.3.4 the header section is larger than 262144 bytes');
    expect(await send(folded)).toMatch(/^250 /);
    expect(await send('A: b\r\n'.repeat(2001))).toBe('552 5.3.4 the header section has more than 2000 fields');
    expect(await send('A: b\r\n c\r\n'.repeat(2000))).toMatch(/^250 /);
  });

  test('refuses a long schedule without reading it', async () => {
    const data = `X-Schedule:${` ${'['.repeat(900)}\r\n`.repeat(100)}\r\n`;
    expect(await (await greet()).send({ to, data })).toMatch(/^550 5\.6\.0 .*longer than 1024 characters/);
  });

  test('hangs up at the 21st unknown command', async () => {
    const client = await greet();
    await client.dialog(`${'C: WHAT\nS: 502 *\n'.repeat(20)}C: WHAT\nS: 421 4.7.0 *\nS: (closed)`);
  });

  test('hangs up after 10,000 refusals, counted from the last accepted message', async () => {
    const client = await greet();
    await client.dialog('C: DATA\nS: 503 *');
    expect(await client.send({ to })).toMatch(/^250 /);
    client.write('DATA\r\n'.repeat(10_001));
    let refusals = 0;
    let reply = await client.reply();
    for (; reply.startsWith('503'); reply = await client.reply()) refusals++;
    expect([refusals, reply, await client.reply()]).toEqual([10_000, '421 4.7.0 mta.test too many errors', CLOSED]);
  });
});

describe('HTTP', () => {
  const zeros = (count: number) => new Array(count).fill(0);

  test.for<[string, () => string | object]>([
    ['the JSON is nested more than 64 deep', () => nested(1_000_000)],
    ['the JSON has more than 2000000 values', () => `[${'0,'.repeat(2_000_000)}0]`],
    ['recipients[0]: expected a table', () => injection([], { recipients: zeros(1_000_000) })],
    ['content: has more than 10000 values', () => injection([to], { content: { attachments: zeros(10_000) } })],
  ])('an injection gets 422: %s', async ([cause, make]) => {
    const made = make();
    const body = gzipSync(typeof made === 'string' ? made : JSON.stringify(made));
    const answer = await inject(world().server, body, { headers: { 'content-encoding': 'gzip' } });
    expect(answer).toEqual({ status: 422, body: `Error: ${cause}` });
  });

  test.for([
    ['the JSON is nested more than 64 deep', nested(100_000)],
    ['the JSON has more than 100000 values', JSON.stringify({ queue_names: zeros(100_000) })],
  ])('an admin request gets 422: %s', async ([cause, json]) => {
    const answer = await call(world().server, 'bounce/v1', { body: Buffer.from(json) });
    expect(answer).toMatchObject({ status: 422, text: `Error: ${cause}` });
  });

  test('a trace ends if its filter is too deep or too long', async () => {
    const deep = await Tap.open(world().server, 'server', nested(30_000));
    expect(await deep.closed).toBe(1008);
    expect(deep.text).toContain('nested more than 64 deep');
    // The rest is never read, so a reset may overtake the closing frame.
    expect([1009, 1006]).toContain(await (await Tap.open(world().server, 'server', '{}'.padEnd(65_537))).closed);
  });

  test('headers of over 16 KiB get 431', async () => {
    const withPadding = (bytes: number) =>
      call(world().server, 'bounce/v1', { headers: { padding: 'x'.repeat(bytes) } });
    expect((await withPadding(16_000)).status).toBe(200);
    expect((await withPadding(16_400)).status).toBe(431);
  });

  test('connections over the limit get 503, and those over twice the limit are closed, until some end', async () => {
    const { server } = world();
    const open = async () => {
      const socket = connect(Number(new URL(server.endpoint).port), '127.0.0.1').resume();
      onCleanup(() => socket.destroy());
      await once(socket, 'connect');
      return socket;
    };
    const idle = await Promise.all(times(HTTP_CONNECTIONS, open));
    expect(await call(server, 'bounce/v1')).toMatchObject({
      status: 503,
      text: expect.stringContaining('max_connections'),
    });
    idle.push(...(await Promise.all(times(HTTP_CONNECTIONS + 1, open))));
    await expect.poll(() => idle.some(({ closed }) => closed), { timeout: 10_000 }).toBe(true);
    for (const socket of idle) socket.destroy();
    await expect.poll(async () => (await call(server, 'bounce/v1')).status, { timeout: 10_000 }).toBe(200);
  });
});

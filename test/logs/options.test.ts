import { appendFileSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Zstd } from '@hpcc-js/wasm-zstd';
import { describe, expect, test } from 'vitest';
import { serverSchema } from '../../src/shared/config/server-config.js';
import { validate } from '../../src/shared/config/table.js';
import { BOUNCE } from '../reports/samples.js';
import { shared } from '../support/lifetime.js';
import { message } from '../support/mail.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

describe('with options', () => {
  const world = shared(() =>
    World.start({
      config: {
        bounce_rules: ['bounces.toml', 'builtin'],
        listener_domains: ['domains.toml'],
        logs: {
          meta: ['order', 'x_*'],
          headers: ['subject', 'X-Tag*'],
          filter_event: 'should_log',
          back_pressure: 1,
          per_record: {
            Delayed: { enable: false },
            TransientFailure: {
              log_dir: 'deferrals',
              suffix: '.csv',
              segment_header: 'to,subject',
              template: '{{ recipient }},{{ headers.Subject }}',
            },
            Rejection: { template: '{{ sender.a.b.c }}' },
          },
        },
      },
      files: {
        'bounces.toml': "[rules]\nMoved = ['has moved']",
        'domains.toml': '["bounces.test"]\nlog_oob = "LogThenDrop"',
      },
      policy: `
        mta.on('smtp_server_message_received', (message) => {
          for (const key of ['order', 'x_one', 'private']) message.setMeta(key, { key });
          if (message.recipient().user === 'later') message.setDue(Date.now() + 60_000);
        });
        mta.on('should_log', async (message, record) => {
          if (message.recipient().user === 'throws') throw new Error('oops');
          return message.getFirstNamedHeaderValue('X-Quiet') !== record.type;
        });`,
    }),
  );

  test('records carry the meta and headers that are named', async () => {
    const padding = `X-Padding: ${'x'.repeat(900)}\r\n`.repeat(10);
    const data = `X-TAG: a\r\n${padding}x-tag: =?utf-8?q?=C3=A9?=\r\n${message('X-Tag-Body: no\r\n')}`;
    await world().server.send({ to: ['one@example.test', 'two@example.test'], data });
    const history = await world().server.records.history('two@example.test');
    expect(history.map(({ type }) => type)).toEqual(['Reception', 'Delivery']);
    for (const { meta, headers } of history) {
      expect(meta).toEqual({ order: { key: 'order' }, x_one: { key: 'x_one' } });
      expect(headers).toEqual({ 'X-TAG': ['a', 'é'], Subject: 'Test' });
    }
  });

  test('so do those of a report that is never queued', async () => {
    await world().server.send({ from: '', to: 'back@bounces.test', data: `X-Tag: report\r\n${BOUNCE}` });
    expect(await world().server.records.first({ type: 'OOB' })).toMatchObject({
      headers: { 'X-Tag': 'report' },
      bounce_classification: 'InvalidRecipient',
    });
  });

  test('a bounce is classified, by the new rules after a reload', async () => {
    await world().domain('gone.test', { RCPT: '550 5.1.1 has moved' });
    expect((await world().attempt('a@gone.test')).bounce_classification).toBe('Moved');
    await world().server.reload({ config: { bounce_rules: ['builtin'] } });
    expect((await world().attempt('b@gone.test')).bounce_classification).toBe('InvalidRecipient');
  });

  test('a type can have a folder, a suffix, a header and a template, in which a value cannot start a line', async () => {
    await world().domain('busy.test', { RCPT: '451 4.3.0 busy' });
    await world().server.send({ to: 'a@busy.test', data: 'Subject: =?utf-8?q?one=0Atwo?=\r\n\r\n' });
    const folder = join(world().server.folder, 'deferrals');
    const name = await waitFor('a segment', () => readdirSync(folder).find((it) => statSync(join(folder, it)).size));
    expect(name).toMatch(/^\d{8}-\d{6}\.\d{3}\.csv$/);
    expect(readFileSync(join(folder, name), 'utf8')).toBe('to,subject\na@busy.test,one two\n');
  });

  test('a record whose template fails is written as JSON', async () => {
    const client = await world().server.connect().greet();
    await client.send({ to: 'no address' });
    await world().server.records.first({ type: 'Rejection' });
    await world().server.says(/the template failed on a Rejection record/);
  });

  test('the filter drops records, but not by failing', async () => {
    const { server } = world();
    await server.send({ to: 'quiet@example.test', data: `X-Quiet: Reception\r\n${message()}` });
    await server.send({ to: 'throws@example.test' });
    expect(await server.records.history('quiet@example.test')).toMatchObject([{ type: 'Delivery' }]);
    expect(await server.records.history('throws@example.test')).toHaveLength(2);
  });

  test('at back_pressure the 250 waits for the records, of which a disabled type has none', async () => {
    await world().server.send({ to: 'later@example.test' });
    expect(world().server.records.all({ recipient: 'later@example.test' })).toMatchObject([{ type: 'Reception' }]);
  });
});

test('a zstd segment is readable while open, and loses only its torn frame in a crash', async () => {
  const { server } = await World.start({ shards: 1, config: { logs: { compression: 'zstd' } } });
  const zstd = await Zstd.load();
  const folder = server.records.folder;
  await server.send({ to: 'a@example.test' });
  const path = join(folder, await waitFor('a segment', () => readdirSync(folder)[0]));
  // An empty frame of unknown size in front keeps the library from stopping at the size of the first.
  const opening = Buffer.from('28b52ffd0000010000', 'hex');
  const read = () => Buffer.from(zstd.decompress(Buffer.concat([opening, readFileSync(path)]))).toString();
  await waitFor('the delivery', () => read().includes('"Delivery"'));
  await server.kill();
  const whole = readFileSync(path);
  appendFileSync(path, whole.subarray(0, 40));
  await server.start();
  expect(path).toMatch(/\d{8}-\d{6}\.\d{3}$/);
  expect(readFileSync(path)).toEqual(whole);
  expect(statSync(path).mode & 0o222).toBe(0);
  expect(read().match(/^\{"type":"\w+"/gm)).toEqual(['{"type":"Reception"', '{"type":"Delivery"']);
});

test('new mail is refused while a log folder is short of room', async () => {
  const { server } = await World.start({ shards: 1, config: { logs: { min_free_space: '100%' } } });
  await server.says(/less room than logs.min_free_space/);
  expect((await fetch(`${server.endpoint}/api/check-liveness/v1`)).status).toBe(503);
});

const hook = { name: 'a', url: 'http://127.0.0.1/' };
test.each([
  [{ logs: { per_record: { Bounces: {} } } }, /nearest valid key is "Bounce"/],
  [{ logs: { per_record: { Any: { template: '{{' } } } }, /Any.template: not a valid template/],
  [{ logs: { per_record: { Any: { suffix: '/../x' } } } }, /a suffix is made of/],
  [{ webhook: [{ name: 'a' }] }, /url: this key is required/],
  [{ webhook: [{ ...hook, url: 'ftp://secret@a.test' }] }, /url: expected an http or https URL$/],
  [{ webhook: [{ ...hook, name: 'a@b' }] }, /a name is made of/],
  [{ webhook: [hook, hook] }, /the same name/],
])('%j is refused', (keys, complaint) => {
  expect(() => validate(serverSchema, keys, 'shardpost.toml')).toThrow(complaint);
});

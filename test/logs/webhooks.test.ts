import { createHmac } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses } from '../support/mail.js';
import { type LogRecord, summaryOf } from '../support/records.js';
import { waitFor } from '../support/wait.js';
import { WebhookReceiver } from '../support/webhook-receiver.js';
import { World } from '../support/world.js';

const QUICK = { retry_interval: '200ms', max_retry_interval: '400ms' };
const only = (type: string, keys = {}) => ({ Any: { enable: false }, [type]: keys });

describe('webhooks', () => {
  const receiver = shared(() => WebhookReceiver.start());
  const hook = (name: string, keys = {}) => ({ name, url: receiver().url(`/${name}`), ...QUICK, ...keys });
  const world = shared(() =>
    World.start({
      config: {
        webhook: [
          hook('all', { secret: 'hook.key', authorization: { key_data: 'Bearer t0ken' }, headers: ['Subject'] }),
          hook('batch', { batch_size: 5, min_batch_size: 5, connection_limit: 1, per_record: only('Delivery') }),
          hook('moody', {
            timeout: '500ms',
            per_record: only('Reception', { template: '{"to":{{recipient|tojson}}}' }),
          }),
        ],
      },
      files: { 'hook.key': 's3cret\n' },
      policy: `
        mta.on('should_enqueue_log_record', (message, name) => {
          if (name !== 'all') return message.getMeta('log_record').recipient.startsWith(name === 'batch' ? 'user' : name);
        });
        mta.on('smtp_server_message_received', (message) => {
          if (message.recipient().user === 'stray') message.setMeta('queue', 'all.log_hook');
          if (message.recipient().user === 'lost') message.setMeta('queue', 'gone.log_hook');
        });`,
    }),
  );

  test('a record arrives signed, with what only its hook captures', async () => {
    const logged = await world().attempt('one@example.test');
    const { body, headers } = await receiver().request('/all', logged.id, '"Delivery"');
    expect(JSON.parse(body)).toEqual({ ...logged, headers: { Subject: 'Test' } });
    expect(logged.headers).toEqual({});
    const [, time, digest] = /^t=(\d+),v1=(\w+)$/.exec(String(headers['shardpost-signature'])) ?? [];
    expect(digest).toBe(createHmac('sha256', 's3cret').update(`${time}.${body}`).digest('hex'));
    expect(headers).toMatchObject({ 'content-type': 'application/json', authorization: 'Bearer t0ken' });
  });

  test('records go in batches', async () => {
    await world().server.sendEach(addresses(10, 'example.test'));
    await waitFor('ten records', () => receiver().records('/batch').length === 10);
    expect(receiver().accepted.filter(({ path }) => path === '/batch').length).toBeLessThan(5);
  });

  test('429, 5xx, a broken connection and silence are retried, and any other status is final', async () => {
    const script = [429, 503, 'silence', 'hang up', 404];
    receiver().answer = ({ path, body }, response) => {
      const step = path === '/moody' && body === '{"to":"moody@example.test"}\n' ? script.shift() : 200;
      if (step === 'hang up') response.destroy();
      return typeof step === 'number' ? step : undefined;
    };
    await world().server.send({ to: 'moody@example.test' });
    expect((await world().server.records.history('webhook@moody.log_hook')).map(summaryOf)).toEqual([
      'TransientFailure 400 HTTP 429 Too Many Requests',
      'TransientFailure 400 HTTP 503 Service Unavailable',
      expect.stringMatching(/^TransientFailure 400 .*no answer within 500ms/),
      expect.stringMatching(/^TransientFailure 400 .*socket hang up/),
      'Bounce 500 HTTP 404 Not Found',
    ]);
  });

  test("mail in a hook's queue is never posted, and a queue without a hook waits", async () => {
    expect(await world().outcome('stray@example.test')).toMatch(/^Bounce 554 .*only log records/);
    expect(await world().outcome('lost@example.test')).toMatch(/^TransientFailure 451 .*no webhook has this queue/);
  });

  test('records about webhook messages reach the log files but no hook, and no secret does', async () => {
    await receiver().request('/all', 'lost@example.test', 'TransientFailure');
    const { records, process } = world().server;
    expect(records.all({ reception_protocol: 'LogRecord', type: 'Delivery' }).length).toBeGreaterThan(20);
    expect(
      new Set(
        receiver()
          .records('/all')
          .map((record) => record.reception_protocol),
      ),
    ).toEqual(new Set(['ESMTP']));
    expect(JSON.stringify(records.all()) + process.stderr).not.toMatch(/s3cret|t0ken/);
  });
});

test('every record arrives in the end, through a receiver that is down and a crash under load', async () => {
  // Holding the port on one loopback address keeps it free for the receiver on another.
  const { port } = await WebhookReceiver.start();
  const webhook = [{ name: 'events', url: `http://127.0.0.2:${port}/`, batch_size: 50, ...QUICK }];
  const { server } = await World.start({ config: { webhook } });
  const load = server.load(addresses(2000, 'example.test'));
  await server.records.first({ type: 'TransientFailure', queue: 'events.log_hook' });
  await server.kill();
  await load.done;
  await server.start({ shards: 1 });
  const receiver = await WebhookReceiver.start('127.0.0.2', port);
  const name = ({ type, id, event_time }: LogRecord) => `${type} ${id} ${event_time}`;
  await waitFor('every delivery', () => {
    const delivered = new Set(receiver.records('/').flatMap((it) => (it.type === 'Delivery' ? it.recipient : [])));
    return load.accepted.every((recipient) => delivered.has(recipient));
  });
  const logged = server.records.all({ reception_protocol: 'ESMTP' }).map(name);
  expect(logged.length).toBeGreaterThan(0);
  await waitFor('every logged record', () => {
    const arrived = new Set(receiver.records('/').map(name));
    return logged.every((record) => arrived.has(record));
  });
});

test('mail stays in the spool while the webhook message for its final record cannot be committed', async () => {
  const receiver = await WebhookReceiver.start();
  const { server } = await World.start({
    shards: 1,
    config: { webhook: [{ name: 'events', url: receiver.url('/'), per_record: only('Delivery') }] },
    // No file may pass 4,096 blocks, and the policy makes the message larger than that.
    wrapper: ['sh', '-c', 'ulimit -f 4096 && exec "$@"', 'sh'],
    policy: `mta.on('should_enqueue_log_record', (message) => message.setData(message.getData() + ' '.repeat(6e6)));`,
  });
  await server.send({ to: 'pat@example.test' });
  await server.says(/cannot write to the spool/);
  await waitFor('a refusal', async () => (await server.connect().reply()).startsWith('421 '));
  await server.kill();
  await server.start({ wrapper: [] });
  await waitFor('the record', () => receiver.accepted.length > 0);
  expect(receiver.records('/')).toMatchObject([{ type: 'Delivery', recipient: 'pat@example.test' }]);
});

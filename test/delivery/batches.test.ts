import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses } from '../support/mail.js';
import { atFirst } from '../support/peer.js';
import { summaryOf } from '../support/records.js';
import { World } from '../support/world.js';

const world = shared(() =>
  World.start({
    listeners: [{ batch_handling: 'BatchByDomain' }],
    queues: { default: { retry_interval: '100ms' } },
    shaping: { max_recipients_per_batch: 4 },
  }),
);

test('recipients of one domain are one message, sent max_recipients_per_batch at a time', async () => {
  const peer = await world().domain('many.test');
  const to = addresses(10, 'many.test');
  expect(await world().server.send({ to: [...to, 'ada@example.test'] })).toHaveLength(2);
  await peer.waitForAll(to);
  expect(peer.messages.map((arrival) => arrival.to.length)).toEqual([4, 4, 2]);
  expect(peer.sessions).toHaveLength(1);
});

test('recipients with the same reply share a record, and only the deferred ones are tried again', async () => {
  const replies: Record<string, string> = { busy: '450 4.2.1 busy', gone: '550 5.1.1 gone' };
  const peer = await world().domain('mixed.test', {
    RCPT: atFirst(({ line }) => replies[/<(\w+)/.exec(line)?.[1] ?? ''], 4),
  });
  const to = ['ada@mixed.test', 'busy@mixed.test', 'gone@mixed.test', 'bob@mixed.test'];
  const [id] = await world().server.send({ to });
  const records = await world().server.records.several(5, { id });

  expect(records.map((record) => [summaryOf(record), record.recipient]).sort()).toEqual([
    ['Bounce 550 5.1.1 gone', 'gone@mixed.test'],
    ['Delivery 250 2.0.0 queued', ['ada@mixed.test', 'bob@mixed.test']],
    ['Delivery 250 2.0.0 queued', 'busy@mixed.test'],
    ['Reception 250', to],
    ['TransientFailure 450 4.2.1 busy', 'busy@mixed.test'],
  ]);
  expect(peer.recipients).toEqual(['ada@mixed.test', 'bob@mixed.test', 'busy@mixed.test']);
});

test('recipients that a peer finds too many follow at once, with no failure logged', async () => {
  const peer = await world().domain('small.test', {
    RCPT: ({ count }) => (count === 3 ? '452 4.5.3 too many recipients' : undefined),
  });
  const [id] = await world().server.send({ to: addresses(3, 'small.test') });
  await world().server.records.first({ id, type: 'Delivery' });
  expect(peer.messages.map((arrival) => arrival.to.length)).toEqual([2, 1]);
  expect(world().server.records.all({ id, type: 'TransientFailure' })).toEqual([]);
});

import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { message, withoutTrace } from '../support/mail.js';
import { atFirst } from '../support/peer.js';
import { type LogRecord, summaryOf } from '../support/records.js';
import { World } from '../support/world.js';

const LATER = '451 4.3.0 try later';

const world = shared(() =>
  World.start({
    queues: {
      default: { retry_interval: '100ms' },
      'capped.test': { max_retry_interval: '100ms', max_age: '20s' },
      'expires.test': { max_age: '1400ms' },
      'missing.test': { max_age: '1400ms' },
      'next-month.test': { retry_interval: '30 days', max_age: '90 days' },
    },
  }),
);

async function historyOf(to: string, data?: string): Promise<LogRecord[]> {
  await world().server.send({ to, data });
  return world().server.records.history(to);
}

test('a 4xx is retried after waits that double, until the message is delivered intact', async () => {
  const triedAtMs: number[] = [];
  const peer = await world().domain('greylists.test', {
    RCPT: () => (triedAtMs.push(Date.now()) <= 3 ? LATER : undefined),
  });
  const data = message('.Read back from the spool.\r\n');
  const history = await historyOf('ada@greylists.test', data);

  expect(history.map((record) => [summaryOf(record), record.num_attempts])).toEqual([
    ['Reception 250', 0],
    [`TransientFailure ${LATER}`, 0],
    [`TransientFailure ${LATER}`, 1],
    [`TransientFailure ${LATER}`, 2],
    ['Delivery 250 2.0.0 queued', 3],
  ]);
  expect(peer.messages.map((arrival) => withoutTrace(arrival.data))).toEqual([data]);
  for (const [retry, waitMs] of [100, 200, 400].entries()) {
    // Jitter may take a fortieth of retry_interval off a wait.
    expect(Number(triedAtMs[retry + 1]) - Number(triedAtMs[retry])).toBeGreaterThanOrEqual(waitMs - 5);
  }
});

test('max_retry_interval stops the doubling', async () => {
  // Eight doubling waits would add up to more than this queue's max_age.
  await world().domain('capped.test', { RCPT: atFirst(LATER, 8) });
  expect((await historyOf('ada@capped.test')).at(-1)).toMatchObject({ type: 'Delivery', num_attempts: 8 });
});

test('a message expires when its next attempt would come after max_age', async () => {
  await world().domain('expires.test', { RCPT: LATER });
  const history = await historyOf('ada@expires.test');
  expect(history.map(({ type }) => type).join(' ')).toMatch(/^Reception (TransientFailure ){1,4}Expiration$/);
  expect(history.map(summaryOf).at(-1)).toMatch(/^Expiration 551 5\.4\.7 Next delivery time .*max_age=1s 400ms$/);
});

test('a domain that does not exist is retried until expiry', async () => {
  const types = (await historyOf('ada@missing.test')).map(({ type }) => type);
  expect(types.join(' ')).toMatch(/^Reception (TransientFailure )+Expiration$/);
});

test('neither a bounce nor a message due in 30 days is tried again, while other mail is', async () => {
  const rejects = await world().domain('rejects.test', { RCPT: '550 5.1.1 no such user' });
  // 30 days is more than a Node timer can hold; one that overflows fires at once.
  const defers = await world().domain('next-month.test', { RCPT: LATER });
  expect(await world().outcome('ada@rejects.test')).toBe('Bounce 550 5.1.1 no such user');
  expect(await world().outcome('ada@next-month.test')).toBe(`TransientFailure ${LATER}`);

  await world().domain('witness.test', { RCPT: atFirst(LATER, 2) });
  await historyOf('ada@witness.test');
  expect([rejects.timesReached('RCPT'), defers.timesReached('RCPT')]).toEqual([1, 1]);
  expect(world().server.process.stderr).not.toContain('TimeoutOverflowWarning');
});

test('only the deferred recipient of a message is tried again, and its body is still there', async () => {
  const peer = await world().domain('slow.test', { dot: atFirst(LATER, 2) });
  const data = message('One body, two fates.\r\n');
  await world().server.send({ to: ['quick@example.test', 'ada@slow.test'], data });
  expect(withoutTrace((await peer.waitForMessage('ada@slow.test')).data)).toBe(data);
  expect(world().peer.recipients).toEqual(['quick@example.test']);
});

import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses, message, withoutTrace } from '../support/mail.js';
import { summaryOf } from '../support/records.js';
import { World } from '../support/world.js';

const custom = (name: string, keys = {}) => ({ protocol: { custom_lua: { constructor: name, ...keys } } });

const world = shared(() =>
  World.start({
    shaping: { dispatcher_progress_watchdog_timeout: '2s', idle_timeout: '1500ms' },
    queues: {
      'files.test': {
        protocol: { maildir_path: 'mail/{{ domain_part }}/{{ local_part }}', dir_mode: 0o775, file_mode: '0660' },
      },
      'blocked.test': { protocol: { maildir_path: 'queues.toml/mail' }, max_age: '30s', retry_interval: '1s' },
      'one.test': custom('make.one'),
      'batch.test': custom('make.batch', { batch_size: 4, min_batch_size: 4, max_batch_latency: '500ms' }),
      'broken.test': custom('make.broken'),
      'unknown.test': custom('make.nothing'),
    },
    policy: `
      mta.on('make.one', (domain) => ({
        async send(message) {
          const { user } = message.recipient();
          if (user === 'later') mta.reject(451, '4.3.0 busy');
          if (user === 'never') mta.reject(550, '5.1.1 unknown');
          if (user === 'throws') throw new Error('oops');
          if (user === 'hangs') await new Promise(() => {});
          return user === 'nonsense' ? 5 : domain + ' took ' + message.getFirstNamedHeaderValue('Subject');
        },
      }));
      mta.on('make.batch', () => ({ send_batch: (messages) => 'batch of ' + messages.length, close: () => console.error('batch closed') }));
      mta.on('make.broken', () => { throw new Error('cannot connect'); });`,
  }),
);

test('a maildir gets a file with the modes asked for', async () => {
  const record = await world().attempt('"pat"@files.test');
  const maildir = join(world().server.folder, 'mail/files.test/pat');
  const [name] = readdirSync(join(maildir, 'new'));
  expect(summaryOf(record)).toBe(`Delivery 200 "pat"@files.test: wrote to maildir with id=${name}`);
  expect(record.delivery_protocol).toBe('Maildir');
  expect(withoutTrace(readFileSync(join(maildir, 'new', name)))).toBe(message());
  expect(['..', '.', 'cur', 'tmp', `new/${name}`].map((path) => statSync(join(maildir, path)).mode & 0o777)).toEqual([
    0o775, 0o775, 0o775, 0o775, 0o660,
  ]);
});

test('a failed write is retried after a minute, whatever the retry interval', async () => {
  await world().server.send({ to: 'a@blocked.test' });
  expect((await world().server.records.history('a@blocked.test')).slice(1).map(summaryOf)).toEqual([
    expect.stringContaining('TransientFailure 400 a@blocked.test: failed to write to maildir: ENOTDIR'),
    expect.stringMatching(/^Expiration 551 5\.4\.7 Next delivery time would be 1m /),
  ]);
});

test.each(['../../out', '".."'])('the mailbox %s cannot leave the tree', async (user) => {
  expect(await world().outcome(`${user}@files.test`)).toMatch(
    /^TransientFailure 400 .*: failed to write to maildir: a value in the path/,
  );
  expect(['out', 'mail/new'].filter((path) => existsSync(join(world().server.folder, path)))).toEqual([]);
});

test.each([
  ['ok@one.test', 'Delivery 200 one.test took Test'],
  ['later@one.test', 'TransientFailure 451 4.3.0 busy'],
  ['never@one.test', 'Bounce 550 5.1.1 unknown'],
  ['throws@one.test', 'TransientFailure 400 KumoMTA internal: error in deliver_message: oops'],
  ['nonsense@one.test', 'TransientFailure 400 KumoMTA internal: error in deliver_message: it returned 5, not a string'],
  ['hangs@one.test', 'TransientFailure 400 KumoMTA internal: error in deliver_message: no progress for 2s'],
  ['a@broken.test', 'TransientFailure 400 KumoMTA internal: failed to connect to any candidate hosts: cannot connect'],
  [
    'a@unknown.test',
    'TransientFailure 400 KumoMTA internal: failed to connect to any candidate hosts: the policy has no handler for make.nothing',
  ],
])('a custom protocol: %s', async (to, outcome) => expect(await world().outcome(to)).toBe(outcome));

test("a custom protocol's records name its constructor", async () =>
  expect(await world().attempt('record@one.test')).toMatchObject({
    site: 'unspecified->one.test@lua:make.one',
    delivery_protocol: 'Lua',
    peer_address: { name: 'Lua via make.one', addr: '0.0.0.0' },
  }));

test('a short batch waits for more, then goes, and the idle connection is closed', async () => {
  await world().server.send({ to: addresses(3, 'batch.test') });
  const records = await world().server.records.several(3, { type: 'Delivery', queue: 'batch.test' });
  expect(records.map(summaryOf)).toEqual(Array(3).fill('Delivery 200 batch of 3'));
  expect(Date.parse(records[0].event_time) - Date.parse(records[0].created_time)).toBeGreaterThanOrEqual(500);
  await world().server.says(/batch closed/);
});

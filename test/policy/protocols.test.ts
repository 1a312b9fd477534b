import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { inBothLanguages } from '../support/config.js';
import { shared } from '../support/lifetime.js';
import { addresses, message, withoutTrace } from '../support/mail.js';
import { summaryOf } from '../support/records.js';
import { World } from '../support/world.js';

const custom = (name: string, keys = {}) => ({ protocol: { custom_lua: { constructor: name, ...keys } } });

const POLICIES = inBothLanguages(
  `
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
      mta.on('make.broken', () => { throw new Error('cannot connect'); });
      const protocols = {
        'files.test': { maildir_path: 'mail/{{ domain_part }}/{{ local_part }}', dir_mode: 0o775, file_mode: '0660' },
        'one.test': { custom_lua: { constructor: 'make.one' } },
        'listed.test': { smtp: { mx_list: ['mx.example.test'] } },
      };
      mta.on('get_queue_config', (domain) => protocols[domain] && mta.makeQueueConfig({ protocol: protocols[domain] }));
      mta.on('get_egress_path_config', async (domain, source, site) => {
        if (domain !== 'listed.test') return;
        const { smtp_port } = await (await mta.shaping.load(['shaping.toml'])).getEgressPathConfig(domain, source, site);
        return mta.makeEgressPath({ smtp_port, prohibited_hosts: [], ehlo_domain: source + '.test', provider_name: site });
      });`,
  `
      kumo.on('make.one', function(domain)
        local connection = { domain = domain }
        function connection:send(msg)
          local user = msg:recipient().user
          if user == 'later' then kumo.reject(451, '4.3.0 busy') end
          if user == 'never' then kumo.reject(550, '5.1.1 unknown') end
          if user == 'throws' then error 'oops' end
          if user == 'hangs' then kumo.time.sleep(3600) end
          return user == 'nonsense' and 5 or self.domain .. ' took ' .. msg:get_first_named_header_value 'Subject'
        end
        return connection
      end)
      local Batcher = {}
      function Batcher:send_batch(messages) self.state = 'closed' return 'batch of ' .. #messages end
      function Batcher:close() io.stderr:write('batch ' .. self.state .. '\\n') end
      kumo.on('make.batch', function() return setmetatable({}, { __index = Batcher }) end)
      kumo.on('make.broken', function() error 'cannot connect' end)
      local protocols = {
        ['files.test'] = { maildir_path = 'mail/{{ domain_part }}/{{ local_part }}', dir_mode = tonumber('775', 8), file_mode = '0660' },
        ['one.test'] = { custom_lua = { constructor = 'make.one' } },
        ['listed.test'] = { smtp = { mx_list = { 'mx.example.test' } } },
      }
      kumo.on('get_queue_config', function(domain) return protocols[domain] and kumo.make_queue_config { protocol = protocols[domain] } end)
      kumo.on('get_egress_path_config', function(domain, source, site)
        if domain ~= 'listed.test' then return end
        local keys = kumo.shaping.load({ 'shaping.toml' }):get_egress_path_config(domain, source, site)
        keys.ehlo_domain, keys.provider_name = source .. '.test', site
        return kumo.make_egress_path(keys)
      end)`,
);

describe.each(POLICIES)('policy.%s', (_language, policy) => {
  const world = shared(() =>
    World.start({
      shaping: { dispatcher_progress_watchdog_timeout: '2s', idle_timeout: '1500ms' },
      queues: {
        'blocked.test': { protocol: { maildir_path: 'queues.toml/mail' }, max_age: '30s', retry_interval: '1s' },
        'batch.test': custom('make.batch', { batch_size: 4, min_batch_size: 4, max_batch_latency: '500ms' }),
        'broken.test': custom('make.broken'),
        'unknown.test': custom('make.nothing'),
      },
      ...policy,
    }),
  );

  test("a policy's mx_list and path are used", async () =>
    expect(await world().attempt('a@listed.test')).toMatchObject({
      type: 'Delivery',
      peer_address: { name: 'mx.example.test' },
      provider_name: 'mx_list:mx.example.test',
    }));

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
    [
      'nonsense@one.test',
      'TransientFailure 400 KumoMTA internal: error in deliver_message: it returned 5, not a string',
    ],
    ['hangs@one.test', 'TransientFailure 400 KumoMTA internal: error in deliver_message: no progress for 2s'],
    [
      'a@broken.test',
      'TransientFailure 400 KumoMTA internal: failed to connect to any candidate hosts: cannot connect',
    ],
    [
      'a@unknown.test',
      'TransientFailure 400 KumoMTA internal: failed to connect to any candidate hosts: the policy has no handler for make.nothing',
    ],
  ])('a custom protocol: %s', async (to, outcome) => {
    // A Lua error starts with its file and line.
    expect((await world().outcome(to)).replace(/\S+policy\.lua:\d+: /, '')).toBe(outcome);
  });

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
});

import { describe, expect, test } from 'vitest';
import { inBothLanguages } from '../support/config.js';
import { shared } from '../support/lifetime.js';
import { addresses } from '../support/mail.js';
import { atFirst } from '../support/peer.js';
import { summaryOf } from '../support/records.js';
import { World } from '../support/world.js';

const LATER = '451 4.3.0 later';

const POLICIES = inBothLanguages(
  `
      mta.on('requeue_message', (message, ...rest) => {
        const { user, email } = message.recipient();
        require('node:fs').writeSync(2, 'requeue ' + email + ' ' + JSON.stringify([message.numAttempts(), ...rest]) + '\\n');
        if (user === 'throws') { message.setMeta('routing_domain', 'nowhere.test'); throw new Error('oops'); }
        if (user === 'hangs') return new Promise(() => {});
        if (user === 'stops') return null;
        if (user === 'edited') message.appendHeader('X-Attempt', message.numAttempts());
      });
      mta.on('requeue_message', async (message, response) => {
        if (['stops', 'chained'].includes(message.recipient().user) && response[0] === '4') mta.reject(451, '4.0.0 from the second handler');
      });
      const lookUp = mta.memoize(async (domain) => [domain, Math.random()], { ttl: '1m' });
      mta.on('throttle_insert_ready_queue', async (message) => {
        const { domain, user } = message.recipient();
        if (domain === 'held.test') mta.makeThrottle('held', '1/h').delayMessageIfThrottled(message);
        if (user === 'gate' && message.numAttempts() === 0) throw new Error('stuck gate');
        if (user === 'memo' && (await lookUp(domain)) !== (await lookUp(domain))) throw new Error('not remembered');
      });
      mta.on('smtp_client_rewrite_delivery_status', (line, domain) => {
        if (line.includes('really temporary')) return 450;
        if (line.includes('really permanent') && domain === 'rewritten.test') return 550;
        if (line.includes('nonsense')) return 'yes';
      });
      mta.on('rebind_message', (message, data) => {
        if (message.recipient().user === 'user1') throw new Error('not this one');
        message.setRecipient(message.recipient().user + '@' + data.domain);
      });`,
  `
      kumo.on('requeue_message', function(msg, response, context, increment, delay)
        local user, rest = msg:recipient().user, kumo.json_encode { msg:num_attempts(), response, context, increment }
        io.stderr:write(('requeue %s %s,%s]\\n'):format(msg:recipient(), rest:sub(1, -2), delay and delay.milliseconds or 'null'))
        if user == 'throws' then msg:set_meta('routing_domain', 'nowhere.test') error 'oops' end
        if user == 'hangs' then kumo.time.sleep(3600) end
        if user == 'stops' then return false end
        if user == 'edited' then msg:append_header('X-Attempt', msg:num_attempts()) end
      end)
      kumo.on('requeue_message', function(msg, response)
        local user = msg:recipient().user
        if (user == 'stops' or user == 'chained') and response:find '^4' then kumo.reject(451, '4.0.0 from the second handler') end
      end)
      local look_up = kumo.memoize(function(domain) return math.random() end, { name = 'random', ttl = '1m', capacity = 10 })
      kumo.on('throttle_insert_ready_queue', function(msg)
        local domain, user = msg:recipient().domain, msg:recipient().user
        if domain == 'held.test' then kumo.make_throttle('held', '1/h'):delay_message_if_throttled(msg) end
        if user == 'gate' and msg:num_attempts() == 0 then error 'stuck gate' end
        if user == 'memo' and look_up(domain) ~= look_up(domain) then error 'not remembered' end
      end)
      kumo.on('smtp_client_rewrite_delivery_status', function(line, domain)
        if line:find 'really temporary' then return 450 end
        if line:find 'really permanent' and domain == 'rewritten.test' then return 550 end
        if line:find 'nonsense' then return 'yes' end
      end)
      kumo.on('rebind_message', function(msg, data)
        if msg:recipient().user == 'user1' then error 'not this one' end
        msg:set_recipient(msg:recipient().user .. '@' .. data.domain)
      end)`,
);

describe.each(POLICIES)('policy.%s', (language, policy) => {
  const world = shared(() =>
    World.start({
      shards: 4,
      config: { policy_timeout: '300ms' },
      queues: {
        default: { retry_interval: '100ms', max_retry_interval: '200ms' },
        'event.test': { retry_interval: '1h', max_retry_interval: '1h' },
        'paced.test': { max_message_rate: '1/h' },
      },
      ...policy,
    }),
  );

  async function argumentsFor(to: string) {
    return JSON.parse((await world().server.says(new RegExp(`^requeue (?:${to}) (.*)\\n`, 'm')))[1]);
  }

  async function history(to: string) {
    await world().server.send({ to });
    return (await world().server.records.history(to)).slice(1).map(summaryOf);
  }

  test('an ordinary deferral', async () => {
    const peer = await world().domain('deferred.test', { dot: atFirst(LATER, 2) });
    await history('edited@deferred.test');
    expect(await argumentsFor('edited@deferred.test')).toEqual([0, LATER, ['LoggedTransientFailure'], true, null]);
    expect(String(peer.messages[0].data)).toContain('X-Attempt: 0\r\nX-Attempt: 1\r\n\r\n');
  });

  test('a queue that cannot be resolved, and one without hosts', async () => {
    world().dns.zone['hostless.test'] = { MX: ['mx.hostless.test'] };
    await world().server.send({ to: ['chained@missing.test', 'chained@hostless.test'] });
    expect((await argumentsFor('chained@missing.test'))[2]).toEqual([
      'Received',
      'LoggedTransientFailure',
      'FailedToInsertIntoReadyQueue',
    ]);
    expect((await argumentsFor('chained@hostless.test'))[2]).toEqual([
      'MxResolvedToZeroHosts',
      'LoggedTransientFailure',
    ]);
  });

  test("a queue's rate", async () => {
    await world().domain('paced.test');
    await world().server.send({ to: addresses(2, 'paced.test') });
    const [, response, reasons, counts, delayMs] = await argumentsFor('user1@paced.test');
    expect([response, reasons, counts]).toEqual([
      '451 4.4.1 KumoMTA internal: ready queue throttled',
      ['Received', 'MessageRateThrottle'],
      false,
    ]);
    expect(delayMs).toBeGreaterThan(3_500_000);
  });

  test("a policy's throttle, whose due times are kept and spread out", async () => {
    await world().domain('held.test');
    await world().server.send({ to: addresses(3, 'held.test') });
    expect((await argumentsFor('user1@held.test')).slice(2)).toEqual([
      ['Received', 'ThrottledByThrottleInsertReadyQueue'],
      false,
      null,
    ]);
    const delayed = await world().server.records.several(2, { type: 'Delayed', queue: 'held.test' });
    const hours = delayed.map(({ response }) =>
      Math.round((Date.parse(response.content.split(' at ')[1]) - Date.now()) / 3_600_000),
    );
    expect(hours).toEqual([1, 2]);
  });

  test('a reject bounces with any code, unless an earlier handler ended the chain', async () => {
    await world().domain('chain.test', { dot: atFirst(LATER, 2) });
    expect(await history('chained@chain.test')).toEqual([
      `TransientFailure ${LATER}`,
      'Bounce 451 4.0.0 from the second handler',
    ]);
    expect((await history('stops@chain.test')).at(-1)).toMatch(/^Delivery/);
  });

  test.each([
    ['throws', '5: oops'],
    ['hangs', '2: no answer'],
  ])('a handler that %s leaves the message to its usual retry', async (user, diagnostic) => {
    const peer = await world().domain(`${user}.test`, { dot: atFirst(LATER) });
    await history(`${user}@${user}.test`);
    expect(peer.messages).toHaveLength(1);
    await world().server.says(new RegExp(`requeue_message failed at \\S+policy\\.${language}:${diagnostic}`));
  });

  test('a promotion handler that throws costs a temporary failure', async () =>
    expect(await history('gate@example.test')).toEqual([
      expect.stringMatching(
        /^TransientFailure 451 4.3.0 KumoMTA internal: error in throttle_insert_ready_queue: (\S+lua:18: )?stuck gate$/,
      ),
      expect.stringMatching(/^Delivery/),
    ]));

  test('the rebind event may change the recipient, and a message that it fails on stays', async () => {
    const { server, peer } = world();
    await world().domain('event.test', { dot: atFirst(LATER, 2) });
    await server.sendEach(addresses(2, 'event.test'));
    await server.records.several(2, { type: 'TransientFailure', queue: 'event.test' });
    const flags = '--domain event.test --trigger-rebind-event --set domain=example.test --suppress-logging --wait';
    expect((await server.command('rebind', ...flags.split(' '))).stdout).toContain('2 messages matched, 1 moved.');
    await peer.waitForMessage('user0@example.test');
    await server.says(new RegExp(`rebind_message failed at \\S+policy\\.${language}:\\d+: not this one`));
    expect(server.records.all({ type: 'AdminRebind', queue: 'example.test' })).toEqual([]);
  });

  test('a memoized function runs once', async () =>
    expect(await history('memo@example.test')).toEqual([expect.stringMatching(/^Delivery/)]));

  test("a refusal's code can be rewritten, and nonsense makes it temporary", async () => {
    const replies = ['550 5.7.1 really temporary', '550 5.7.1 nonsense', '451 4.7.1 really permanent'];
    await world().domain('rewritten.test', { RCPT: () => replies.shift() });
    expect(await history('a@rewritten.test')).toEqual([
      'TransientFailure 450 5.7.1 really temporary (kumomta: status was rewritten from 550 -> 450)',
      'TransientFailure 550 5.7.1 nonsense',
      'Bounce 550 4.7.1 really permanent (kumomta: status was rewritten from 451 -> 550)',
    ]);
  });
});

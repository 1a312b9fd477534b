import { describe, expect, test } from 'vitest';
import { livenessBecomes } from '../faults/health.js';
import { inBothLanguages, LISTENER_TLS } from '../support/config.js';
import { ED25519_KEY, pem, verifiedSignatures } from '../support/dkim.js';
import { inject, injection } from '../support/inject.js';
import { shared } from '../support/lifetime.js';
import { message, splitTrace } from '../support/mail.js';
import { World } from '../support/world.js';

const POLICIES = inBothLanguages(
  `
      mta.on('smtp_server_message_received', (message) => {
        const { user } = message.recipient();
        if (user === 'throws') throw new Error('a secret detail');
        if (user === 'hangs') return new Promise(() => {});
        if (user === 'loops') for (;;) try { while (true); } catch {}
        if (user === 'nonsense') message.setMeta('tenant', 5);
        if (user === 'rejected') mta.reject(554, '5.7.1 not this one');
        if (user === 'stray') Promise.reject(new Error('dropped'));
        if (user === 'discarded') message.setMeta('queue', 'null');
        if (user === 'replaced') message.setData('Subject: new\\n\\n.text');
        if (user === 'renamed') { message.setRecipient('other@example.test'); message.setSender(''); }
        message.appendHeader('X-Seen', [user, message.getMeta('mark'), message.getMeta('ehlo_domain') !== undefined].join());
      });
      mta.on('get_queue_config', (domain) => (domain === 'nonsense.test' ? 42 : undefined));
      mta.on('smtp_server_connection_accepted', async (connection) => {
        if (connection.getMeta('received_from').startsWith('127.0.0.9:')) mta.reject(554, '5.7.1 go away');
        connection.setMeta('mark', 'greeted');
      });
      mta.on('smtp_server_ehlo', (domain, connection, extensions) => {
        if (domain === 'bad.test') mta.reject(550, '5.7.1 bad name');
        if (domain === 'small.test') return extensions.filter((line) => line === 'PIPELINING');
      });
      mta.on('smtp_server_mail_from', async (sender) => sender.user === 'blocked' && mta.reject(550, '5.7.1 no\\r\\n250 yes'));
      mta.on('smtp_server_rcpt_to', async (recipient) => recipient.user === 'full' && mta.reject(452, '4.2.2 full'));
      mta.on('smtp_server_data', (message) => message.prependHeader('X-Count', message.recipientList().length));
      mta.on('get_listener_domain', async (domain, listener, connection) => {
        if (listener !== connection.getMeta('received_via') || domain === 'faulty.test') throw new Error('no');
        if (domain === 'inbound.test') return mta.makeListenerDomain({ relay_to: true });
        if (domain === 'partner.test') return { relay_from: ['127.0.0.0/24'] };
      });
      mta.on('http_message_generated', (message, { peerAddress }) => mta.reject(550, message.fromHeader().domain + ' from ' + peerAddress));
      mta.on('signing_key', async (name) => name === 'ed' && process.env.SIGNING_KEY);
      mta.on('smtp_server_message_received', (message) => {
        const keys = { domain: 'signer.test', selector: 's', key: { event_name: 'signing_key', event_args: ['ed'] } };
        if (message.recipient().user === 'signed') message.dkimSign(mta.dkim.ed25519Signer(keys));
      });`,
  `
      kumo.on('smtp_server_message_received', function(msg)
        local user = msg:recipient().user
        if user == 'throws' then error 'a secret detail' end
        if user == 'hangs' then kumo.time.sleep(3600) end
        if user == 'loops' then while true do pcall(function() while true do end end) end end
        if user == 'nonsense' then msg:set_meta('tenant', 5) end
        if user == 'rejected' then kumo.reject(554, '5.7.1 not this one') end

        if user == 'discarded' then msg:set_meta('queue', 'null') end
        if user == 'replaced' then msg:set_data 'Subject: new\\n\\n.text' end
        if user == 'renamed' then msg:set_recipient 'other@example.test' msg:set_sender '' end
        msg:append_header('X-Seen', ('%s,%s,%s'):format(user, msg:get_meta 'mark', msg:get_meta 'ehlo_domain' ~= nil))
      end)
      kumo.on('get_queue_config', function(domain) return domain == 'nonsense.test' and 42 or nil end)
      kumo.on('smtp_server_connection_accepted', function(conn_meta)
        if conn_meta:get_meta('received_from'):find '^127.0.0.9:' then kumo.reject(554, '5.7.1 go away') end
        conn_meta:set_meta('mark', 'greeted')
      end)
      kumo.on('smtp_server_ehlo', function(domain)
        if domain == 'bad.test' then kumo.reject(550, '5.7.1 bad name') end
        if domain == 'small.test' then return { 'PIPELINING' } end
      end)
      kumo.on('smtp_server_mail_from', function(sender) if sender.user == 'blocked' then kumo.reject(550, '5.7.1 no\\r\\n250 yes') end end)
      kumo.on('smtp_server_rcpt_to', function(recipient) if recipient.user == 'full' then kumo.reject(452, '4.2.2 full') end end)
      kumo.on('smtp_server_data', function(msg) msg:prepend_header('X-Count', #msg:recipient_list()) end)
      kumo.on('get_listener_domain', function(domain, listener, conn_meta)
        assert(listener == conn_meta:get_meta 'received_via' and domain ~= 'faulty.test')
        if domain == 'inbound.test' then return kumo.make_listener_domain { relay_to = true, relay_from = {} } end
        if domain == 'partner.test' then return kumo.make_listener_domain { relay_from = { '127.0.0.0/24' } } end
      end)
      kumo.on('http_message_generated', function(msg, auth_info) kumo.reject(550, msg:from_header().domain .. ' from ' .. auth_info.peer_address) end)
      kumo.on('signing_key', function(name) return name == 'ed' and os.getenv 'SIGNING_KEY' end)
      kumo.on('smtp_server_message_received', function(msg)
        local keys = { domain = 'signer.test', selector = 's', key = { event_name = 'signing_key', event_args = { 'ed' } }, ttl = 300 }
        if msg:recipient().user == 'signed' then msg:dkim_sign(kumo.dkim.ed25519_signer(keys)) end
      end)`,
);

describe.each(POLICIES)('policy.%s', (language, policy) => {
  const world = shared(() =>
    World.start({
      listeners: [{}, LISTENER_TLS, { data_processing_timeout: '100ms' }, { relay_hosts: [] }],
      config: { policy_timeout: '500ms' },
      env: { SIGNING_KEY: pem(ED25519_KEY) },
      ...policy,
    }),
  );

  describe.each([
    ['bulk', 0],
    ['smtp-server', 1],
  ])('on the %s listener', (_name, listener) => {
    test('each step can be refused, and pipelined replies keep their order', async () => {
      const client = world().server.connect({ listener });
      await client.dialog(`
      S: 220 *
      C: EHLO bad.test
      S: 550 5.7.1 bad name`);
      expect(await client.command('EHLO small.test')).not.toContain('8BITMIME');
      client.write(
        'MAIL FROM:<blocked@a.test>\r\nMAIL FROM:<a@a.test>\r\nRCPT TO:<full@example.test>\r\nRCPT TO:<b@example.test>\r\nDATA\r\n',
      );
      await client.dialog(`
      S: 550 5.7.1 no 250 yes
      S: 250 *
      S: 452 4.2.2 full
      S: 250 *
      S: 354 *`);
    });

    test('a client can be turned away before the greeting', async () => {
      const client = world().server.connect({ listener, from: '127.0.0.9' });
      expect([await client.reply(), await client.reply()]).toEqual(['554 5.7.1 go away', '(closed)']);
    });
  });

  test('each recipient of a transaction gets its own changes', async () => {
    await world().server.send({
      to: ['plain', 'replaced', 'renamed', 'discarded'].map((user) => `${user}@example.test`),
    });
    const arrival = (user: string) => world().peer.waitForMessage(`${user}@example.test`);
    const text = async (user: string) => String(splitTrace((await arrival(user)).data).rest);
    expect(await text('plain')).toBe(
      `X-Count: 4\r\n${message().replace('\r\n\r\n', '\r\nX-Seen: plain,greeted,true\r\n\r\n')}`,
    );
    expect(await text('replaced')).toBe('Subject: new\r\nX-Seen: replaced,greeted,true\r\n\r\n.text\r\n');
    expect((await arrival('other')).from).toBe('');
    expect(world().server.records.all({ recipient: 'discarded@example.test' })).toMatchObject([
      { type: 'Reception', queue: 'null' },
    ]);
  });

  test.each([
    ['throws@example.test', '4: a secret detail'],
    ['hangs@example.test', '2: no answer within 500ms'],
    ['loops@example.test', '6: a loop held its thread'],
    ['nonsense@example.test', '7: meta tenant must be a string'],
    ['a@nonsense.test', '15: queue config: expected a table'],
  ])('a policy that fails on %s costs a temporary failure of the whole transaction', async (to, diagnostic) => {
    const client = await world().server.connect().greet();
    expect(await client.send({ to: ['bystander@example.test', to] })).toBe('421 4.3.0 mta.test technical difficulties');
    await world().server.says(new RegExp(`policy\\.${language}:${diagnostic}`));
    if (to.startsWith('loops')) await livenessBecomes(world().server, /^200 DEGRADED: .*a loop in the policy/);
    await world().attempt(`after-${to.split('@')[0]}@example.test`);
    expect(world().server.records.all({ recipient: 'bystander@example.test' })).toEqual([]);
  });

  test.each([
    ['a@stranger.test', 'b@inbound.test', /^250 /],
    ['a@partner.test', 'b@example.test', /^250 /],
    ['a@stranger.test', 'b@example.test', /^550 5.7.1 relaying not permitted/],
    ['a@stranger.test', 'b@faulty.test', /^421 4.3.0/],
  ])('get_listener_domain decides on mail from %s to %s', async (from, to, reply) => {
    const client = await world().server.connect({ listener: 3 }).greet();
    await client.command(`MAIL FROM:<${from}>`);
    const answer = await client.command(`RCPT TO:<${to}>`);
    expect(answer).toMatch(reply);
    if (!answer.startsWith('250')) return;
    await client.command('DATA');
    expect(await client.command(`${message()}.`)).toMatch(/^250 /);
  });

  test('a message is signed with a key that an event gives', async () => {
    await world().server.send({ to: 'signed@example.test' });
    const { data } = await world().peer.waitForMessage('signed@example.test');
    expect(verifiedSignatures(data)).toMatchObject([{ d: 'signer.test', a: 'ed25519-sha256' }]);
  });

  test('an injected message comes with its caller', async () => {
    const content = 'From: Pat <pat@shop.test>\n\nHello';
    const { body } = await inject(world().server, injection(['a@example.test'], { content }));
    expect(body.errors).toEqual([expect.stringContaining('shop.test from 127.0.0.1')]);
  });

  test('a reject refuses the whole transaction, and so does data_processing_timeout', async () => {
    const client = await world().server.connect({ listener: 2 }).greet();
    expect(await client.send({ to: ['a@example.test', 'rejected@example.test'] })).toBe('554 5.7.1 not this one');
    expect(await client.send({ to: 'hangs@example.test' })).toBe(
      '451 4.4.5 data_processing_timeout exceeded (smtp_server_message_received)',
    );
  });

  test.runIf(language === 'ts')('a promise that the policy drops is reported, and the server lives', async () => {
    expect(await world().outcome('stray@example.test')).toMatch(/^Delivery/);
    await world().server.says(/policy\.ts:9: dropped/);
  });
});

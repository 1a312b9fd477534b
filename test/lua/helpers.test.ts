/** policy-extras in a running server, in the ways that the example does not use it. */
import { expect, test } from 'vitest';
import { pem, RSA_KEY, verifiedSignatures } from '../support/dkim.js';
import { inject, injection } from '../support/inject.js';
import { shared } from '../support/lifetime.js';
import { message } from '../support/mail.js';
import type { Server } from '../support/server.js';
import { World } from '../support/world.js';

const POLICY = `
local queues = require('policy-extras.queue'):setup {
  { tenant_header = 'X-Tenant', tenant = { acme = { max_age = '2h' } }, queue = { ['known.test'] = { retry_interval = '7m' } } },
}
local sign = require('policy-extras.dkim_sign'):setup {
  { domain = { ['app.test'] = { selector = 'one', filename = 'dkim.key' } } },
}
local shaper = require('policy-extras.shaping'):setup_with_automation { publish = { 'http://tsa.test' } }

require('policy-extras.log_hooks'):new {
  name = 'batched',
  batch_size = 2, min_batch_size = 2, max_batch_latency = '1m',
  filter = function(msg)
    local record = msg:get_meta 'log_record'
    return record.type ~= 'Reception' or not record.recipient:find '^pair'
  end,
  constructor = function()
    return { send_batch = function(_, messages) return 'took ' .. #messages end }
  end,
}

kumo.on('init', function()
  kumo.configure_log_hook { name = 'plain', meta = { 'tenant' } }
  kumo.start_http_listener {}
  kumo.start_http_listener { listen = '127.0.0.1:0', trusted_hosts = { '127.0.0.7' }, request_body_limit = 500 }
end)
kumo.on('should_enqueue_log_record', function(msg)
  if msg:get_meta('log_record').meta.tenant then
    msg:set_meta('queue', 'audit')
    return true
  end
end)
kumo.on('get_queue_config', function(domain)
  if domain == 'audit' then return kumo.make_queue_config { protocol = { custom_lua = { constructor = 'make.audit' } } } end
  return kumo.make_queue_config { retry_interval = '9m' }
end)
kumo.on('make.audit', function()
  return { send = function(_, msg) return 'audited ' .. msg:get_meta('log_record').recipient end }
end)

kumo.on('get_egress_path_config', function(domain, source, site)
  local keys = shaper.get_egress_path_config(domain, source, site, true)
  keys.ehlo_domain = 'changed.test'
  return kumo.make_egress_path(keys)
end)

kumo.on('smtp_server_message_received', function(msg)
  local user = msg:recipient().user
  if user == 'late' then kumo.start_esmtp_listener {} end
  if user == 'strict' then kumo.reject(552, msg:check_fix_conformance('NON_CANONICAL_LINE_ENDINGS|MISSING_DATE_HEADER', '')) end
  if user == 'mended' then msg:check_fix_conformance('', 'MISSING_DATE_HEADER|MISSING_MESSAGE_ID_HEADER|MISSING_MIME_VERSION') end
  if user ~= 'helped' then return end
  queues:apply(msg)
  local tenant = msg:get_meta 'tenant'
  msg:append_header('X-Seen', tenant .. ' ' .. queues:resolve_config('example.test', tenant).max_age)
  sign(msg)
end)`;

const world = shared(() =>
  World.start({ shards: 1, config: { policy: 'init.lua' }, files: { 'init.lua': POLICY, 'dkim.key': pem(RSA_KEY) } }),
);

test('the queues and DKIM files touch a message only when the policy asks', async () => {
  const { server, peer } = world();
  await server.send({ to: ['helped@example.test', 'plain@example.test'], data: `X-Tenant: acme\r\n${message()}` });
  const helped = await peer.waitForMessage('helped@example.test');
  expect(helped.data.toString()).toContain('X-Seen: acme 2h');
  expect(verifiedSignatures(helped.data)).toHaveLength(1);
  expect(helped.session.commands[0]).toBe('EHLO changed.test');
  expect(verifiedSignatures((await peer.waitForMessage('plain@example.test')).data)).toEqual([]);
  expect((await server.records.first({ recipient: 'plain@example.test' })).queue).toBe('example.test');
});

test('a log hook queues only the records that the policy takes', async () => {
  const { records } = world().server;
  const audited = await records.several(2, { queue: 'audit', type: 'Delivery' });
  expect(new Set(audited.map(({ response }) => response.content))).toEqual(new Set(['audited helped@example.test']));
  expect(records.all({ queue: 'plain.log_hook' })).toEqual([]);
});

test('log_hooks:new filters and batches', async () => {
  const { server } = world();
  await server.send({ to: ['pair1@example.test', 'pair2@example.test'] });
  const sent = await server.records.several(2, { queue: 'batched.log_hook' });
  expect(sent.map(({ response }) => response.content)).toEqual(['took 2', 'took 2']);
});

test('mail cannot pass for a record', async () => {
  const { server } = world();
  await server.send({ to: ['x@batched.log_hook', 'y@batched.log_hook'] });
  expect((await server.records.firstAttempt('x@batched.log_hook')).response.content).toContain('only log records');
});

test('the queues files answer before a later handler, where they have something to say', async () => {
  const intervalOf = async (domain: string) => {
    const answer = await fetch(`${world().server.endpoint}/api/admin/resolve-egress-path/v1?domain=${domain}`);
    return (await answer.json()).queue_config.retry_interval;
  };
  world().dns.zone['known.test'] = { MX: ['mx.example.test'] };
  expect([await intervalOf('known.test'), await intervalOf('example.test')]).toEqual(['7m', '9m']);
});

test("a call of init's in another handler is an error", async () => {
  const client = await world().server.connect().greet();
  expect(await client.send({ to: 'late@example.test' })).toMatch(/^421/);
  await world().server.says(/init\.lua:\d+: kumo.start_esmtp_listener can be called only in init/);
});

test('a second HTTP listener has keys of its own', async () => {
  const { server } = world();
  const [, [, endpoint]] = server.process.stdout.matchAll(/HTTP listening on (\S+)/g);
  const second = { endpoint } as Server;
  const small = injection(['second@example.test']);
  const large = injection(['second@example.test'], { substitutions: { text: 'x'.repeat(500) } });
  const from = '127.0.0.7';
  const tries = [inject(second, small, { from }), inject(second, small), inject(second, large, { from })];
  tries.push(inject(server, large), inject(server, small, { from }));
  expect((await Promise.all(tries)).map(({ status }) => status)).toEqual([200, 401, 413, 200, 401]);
});

test('check_fix_conformance names what is wrong, or mends it', async () => {
  const client = await world().server.connect().greet();
  expect(await client.send({ to: 'strict@example.test' })).toMatch(/^552 .*issues: MISSING_DATE_HEADER\s*$/);
  await client.send({ to: 'mended@example.test' });
  const { data } = await world().peer.waitForMessage('mended@example.test');
  expect(data.toString()).toMatch(/Date: .* \+0000\r\nMessage-ID: <\S+@app.test>\r\nMIME-Version: 1.0\r\n\r\nHello/);
});

import { describe, expect, test } from 'vitest';
import { idsIn } from '../support/client.js';
import { pem, RSA_KEY } from '../support/dkim.js';
import { shared } from '../support/lifetime.js';
import { addresses, type Mail } from '../support/mail.js';
import { responseOf } from '../support/records.js';
import { World } from '../support/world.js';
import { BOUNCE, complaintAbout } from './samples.js';

const DOMAINS = `
["*"]
relay_from = ["127.0.5.0/24"]
["*.Open.test"]
relay_to = true
["closed.open.test"]
["app.test"]
relay_from = ["127.0.6.0/24"]
["bounces.test"]
log_oob = "LogThenDrop"
["example.test"]
log_oob = true
`;

const world = shared(() =>
  World.start({
    shards: 1,
    listeners: [{}, {}],
    config: { listener_domains: ['domains.toml', 'later.toml'], logs: { headers: ['Subject'] } },
    files: { 'domains.toml': DOMAINS, 'later.toml': '["bounces.test"]\nlog_arf = "LogThenDrop"' },
  }),
);

async function send(mail: Mail, from = '127.0.2.1', listener = 0) {
  return (await world().server.connect({ from, listener }).greet()).send(mail);
}

describe('relaying', () => {
  test.for([
    ['127.0.2.1', 'a@other.test', 'b@deep.sub.OPEN.test', 250],
    ['127.0.2.1', 'a@other.test', 'b@open.test', 550],
    ['127.0.2.1', 'a@other.test', 'b@closed.open.test', 550],
    ['127.0.6.1', 'a@app.test', 'b@far.test', 250],
    ['127.0.6.1', 'a@other.test', 'b@far.test', 550],
    ['127.0.5.1', 'a@other.test', 'b@far.test', 250],
    ['127.0.5.1', 'a@app.test', 'b@far.test', 550],
  ] as const)('%s from %s to %s gets %i', async ([client, from, to, code]) => {
    expect(Number.parseInt(await send({ from, to }, client), 10)).toBe(code);
  });

  test('a domain that takes reports takes nothing else from strangers', async () => {
    expect(await send({ to: 'b@bounces.test' })).toBe('550 5.7.1 relaying not permitted');
    expect(await send({ to: 'b@example.test', data: complaintAbout('') })).toBe('550 5.7.1 relaying not permitted');
    expect(await send({ to: addresses(11, 'bounces.test'), data: BOUNCE })).toMatch(/^452 /);
  });
});

describe('reports', () => {
  test.for([
    ['a stranger', '127.0.2.1'],
    ['a relay host', '127.0.0.1'],
  ])('a bounce from %s is on disk as OOB records by its 250', async ([, client]) => {
    const [id] = idsIn(await send({ from: '', to: 'b-42@bounces.test', data: BOUNCE }, client));
    const [reception, ...failures] = world().server.records.all({ id });
    expect(reception).toMatchObject({ type: 'Reception', sender: '', recipient: 'b-42@bounces.test' });
    expect(reception?.headers).toEqual({ Subject: 'Report' });
    const common = { type: 'OOB', sender: 'b-42@bounces.test', queue: 'bounces.test', size: 0 };
    expect(failures).toMatchObject([
      { ...common, recipient: 'gone@far.test', event_time: '2030-01-01T12:00:00.000Z' },
      { ...common, recipient: 'full@far.test', peer_address: { name: 'mx.far.test', addr: client } },
    ]);
    expect(failures.map(responseOf)).toEqual(['551 5.1.1 5.1.1 nobody of that name', '550 5.2.2 over quota']);
  });

  test('the records of many failures do not each repeat large headers', async () => {
    const failures = addresses(1000, 'far.test').map((to) => `Final-Recipient: rfc822; ${to}\r\nAction: failed\r\n`);
    const data = `Subject: ${'x'.repeat(900)}\r\n${BOUNCE.replace(/(?<=mx\.far\.test\r\n)/, `\r\n${failures.join('\r\n')}`)}`;
    const [id] = idsIn(await send({ from: '', to: 'many@bounces.test', data }));
    const records = world().server.records.all({ id, type: 'OOB' });
    expect(records).toHaveLength(1002);
    expect(JSON.stringify(records.map(({ headers }) => headers)).length).toBeLessThan(256 * 1024);
  });

  test('each recipient has its own handling: LogThenRelay delivers, and LogThenDrop does not', async () => {
    const { server, peer, dns } = world();
    const [dropped, relayed] = idsIn(await send({ from: '', to: ['c@bounces.test', 'c@example.test'], data: BOUNCE }));
    expect((await peer.waitForMessage('c@example.test')).data.toString()).toContain(BOUNCE);
    await server.records.first({ id: relayed, type: 'Delivery' });
    expect(server.records.all({ id: relayed, type: 'OOB' })).toHaveLength(2);
    expect(server.records.all({ id: dropped }).map(({ type }) => type)).toEqual(['Reception', 'OOB', 'OOB']);
    expect(JSON.stringify(dns.queries)).not.toContain('bounces.test');
  });

  test('a complaint about our own mail is a Feedback record that names the real recipient', async () => {
    const { server, peer } = world();
    await server.send({ to: 'annoyed@example.test' });
    const original = (await peer.waitForMessage('annoyed@example.test')).data.toString();
    const [id] = idsIn(await send({ to: 'fbl@bounces.test', data: complaintAbout(original) }));
    const records = server.records.all({ id });
    expect(records.map(({ type }) => type)).toEqual(['Feedback']);
    expect(records[0]?.feedback_report).toEqual({
      feedback_type: 'abuse',
      user_agent: 'Loop/1.0',
      version: '1',
      arrival_date: '2030-01-01T12:00:00Z',
      incidents: 3,
      original_envelope_id: null,
      original_mail_from: 'news@app.test',
      reporting_mta: { mta_type: 'dns', name: 'mx.far.test' },
      source_ip: null,
      authentication_results: [],
      original_rcpto_to: ['redacted@far.test'],
      reported_domain: ['app.test'],
      reported_uri: [],
      extensions: { 'x-folder': ['junk', 'spam'] },
      original_message: original.replaceAll('\r\n', '\n'),
      supplemental_trace: { recipient: 'annoyed@example.test' },
    });
  });
});

describe('after a reload', () => {
  test("a listener's own entry is used whole, and by that listener only", async () => {
    const { server } = world();
    const files = { 'later.toml': `[listener."127.0.0.1:${server.ports[1]}"."a.open.test"]\nlog_arf = true` };
    expect(await server.reload({ files })).toMatch(/^reloaded/);
    expect(await send({ to: 'b@a.open.test' })).toMatch(/^250 /);
    expect(await send({ to: 'b@a.open.test' }, '127.0.2.1', 1)).toMatch(/^550 /);
  });

  test('mail that anyone may send is not signed', async () => {
    const { server, peer } = world();
    const files = {
      'later.toml': '["example.test"]\nrelay_to = true',
      'dkim.toml': '[domain."app.test"]\nselector = "s"\nheaders = ["From"]\nfilename = "rsa.key"',
      'rsa.key': pem(RSA_KEY),
    };
    expect(await server.reload({ files, config: { dkim: ['dkim.toml'] } })).toMatch(/^reloaded/);
    await send({ to: 'forged@example.test' });
    await send({ to: 'genuine@example.test' }, '127.0.6.1');
    expect(String((await peer.waitForMessage('forged@example.test')).data)).not.toContain('DKIM-Signature');
    expect(String((await peer.waitForMessage('genuine@example.test')).data)).toContain('DKIM-Signature');
  });

  test('a default tenant that demands a login does not keep reports out', async () => {
    const queuesFile = { default_tenant: 'acme', tenant: { acme: { require_authz: ['acme'] } } };
    expect(await world().server.reload({ queuesFile })).toMatch(/^reloaded/);
    expect(await send({ from: '', to: 'b@bounces.test', data: BOUNCE })).toMatch(/^250 /);
  });
});

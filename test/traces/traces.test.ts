import { describe, expect, test } from 'vitest';
import { clientEvent, serverEvent } from '../../src/main/trace/views.js';
import { selfSignedCertificate } from '../support/certificates.js';
import { shared } from '../support/lifetime.js';
import { times } from '../support/mail.js';
import { authPlain, base64, secured, usersFile } from '../support/users.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';
import { Tap, traceCommand } from './tap.js';

const PASSWORD = 'correct horse';
const TOKEN = base64(`\0ada\0${PASSWORD}`);
const SECRETS = new RegExp([PASSWORD, TOKEN.slice(0, 12), base64(PASSWORD).slice(0, 12)].join('|'));
const HARDENED = 1;
const large = (lines: number) => `Subject: large\r\n\r\n${`${'x'.repeat(98)}\r\n`.repeat(lines)}`;

const world = shared(() =>
  World.start({
    listeners: [{ starttls: false }, {}],
    config: { users: 'users.toml' },
    files: { 'users.toml': usersFile({ ada: { password: PASSWORD } }) },
    shaping: { idle_timeout: '100ms' },
    queuesFile: { tenant_header: 'X-Tenant', tenant: { acme: {} } },
    shapingFile: {
      'kept.test': { mx_rollup: false, idle_timeout: '1m', connection_limit: 1 },
      'relay.test': {
        mx_rollup: false,
        enable_tls: 'RequiredInsecure',
        smtp_auth_plain_username: 'ada',
        smtp_auth_plain_password: { key_data: PASSWORD },
      },
    },
    policy: `mta.on('smtp_server_mail_from', (sender) => {
      if (String(sender).startsWith('banned')) mta.reject(550, '5.7.1 not you');
    });`,
  }),
);
const tap = (side, filter?) => Tap.open(world().server, side, filter);

describe('the server trace', () => {
  test('shows a whole bulk session, and only of the clients asked for', async () => {
    const trace = await tap('server', { source_addr: ['127.0.0.1/32'] });
    await world().server.connect({ from: '127.0.0.9' }).greet();
    const [id] = await world().server.send({ to: 'a@example.test', data: 'Subject: hi\r\n\r\nhello\r\n' });
    await trace.shows(/"Closed"/);
    expect(trace.events[0].payload).toBe('Connected');
    expect(trace.all('Read').slice(2)).toEqual([
      'RCPT TO:<a@example.test>\r\n',
      'DATA\r\n',
      'Subject: hi\r\n\r\nhello\r\n',
    ]);
    expect(trace.all('Write').map((reply) => reply.slice(0, 3))).toEqual(['220', '250', '250', '250', '354', '250']);
    expect(trace.all('Callback')).toEqual([{ name: 'smtp_server_mail_from', result: null, error: null }]);
    expect(trace.all('MessageDisposition')).toMatchObject([{ id, queue: 'example.test', will_enqueue: true }]);
    for (const event of trace.events) {
      expect(serverEvent.parse(event).conn_meta.received_from).toMatch(/^127\.0\.0\.1:/);
    }
  });

  test.for([0, HARDENED])(
    'joins a session that is open already on listener %i, and cuts messages',
    async (listener) => {
      const client = await world().server.connect({ listener }).greet();
      const [full, terse] = [await tap('server', { source_addr: null }), await tap('server', { terse: true })];
      const data = large(400);
      await client.send({ to: 'a@example.test', data });
      await client.command('MAIL FROM:<banned@app.test>');
      await Promise.all([full.shows(/550 5.7.1 not you/), terse.shows(/550 5.7.1 not you/)]);
      expect(full.all('AbbreviatedRead')).toEqual([{ snippet: data.slice(0, 16384), len: data.length }]);
      expect(terse.all('AbbreviatedRead')).toEqual([{ snippet: 'Subject: large', len: data.length }]);
      expect(full.all('Callback').at(-1).error).toBe('5.7.1 not you');
    },
  );

  test('goes on after STARTTLS, and hides passwords however they are sent', async () => {
    const trace = await tap('server');
    const plain = await world().server.connect().greet();
    plain.write(`AUTH LOGIN\r\n${base64('ada')}\r\n${base64(PASSWORD)}\r\nauth\tplain ${TOKEN}\r\nAUTH ${TOKEN}\r\n`);
    plain.write(`NOOP\rAUTH PLAIN ${TOKEN}\r\nQUIT\r\n`);
    await trace.shows(/221 /);
    const client = await secured(world().server.connect({ listener: HARDENED }));
    await client.command('AUTH PLAIN');
    await client.command(`HELP ${PASSWORD}`);
    client.write(`AUTH LOGIN ${base64('ada')}\r\n${base64(PASSWORD)}\r\n${authPlain('ada', PASSWORD)}\r\n`);
    await trace.shows(/STARTTLS.*220 Ready.*TLSv1.*EHLO.*235 .*AUTH PLAIN \[hidden].*already logged in/s);
    expect(JSON.stringify(trace.events)).not.toMatch(SECRETS);
  });

  test('the command follows one new session, and prints control characters as escapes', async () => {
    const older = await world().server.connect().greet();
    const command = await traceCommand(world().server, 'server', '--only-new', '--only-one', '--source', '127.0.0.1');
    await older.command('NOOP older');
    const first = await world().server.connect().greet();
    await (await world().server.connect().greet()).command('NOOP later');
    await first.command('NOOP \x1b[2J');
    await first.command('QUIT');
    await command.ended;
    expect(command.status).toBe(0);
    expect(command.stdout).toMatch(/=== Connected .* -> NOOP \\u001b\[2J\n.*<- {2}250 .*=== Closed\n$/s);
    expect(command.stdout).not.toMatch(/older|later/);
    expect(command.stdout).not.toContain('\x1b');
  });
});

describe('the client trace', () => {
  test('covers every shard', async () => {
    await world().domain('spread.test');
    const domains = world().domainsOnSite('mx.spread.test', 8);
    const trace = await tap('client', { mx_host: ['MX.spread.test.'], source_addr: ['127.0.0.0/8'], mx_addr: null });
    await world().server.sendEach([...domains, 'example.test'].map((domain) => `b@${domain}`));
    for (const domain of domains) await trace.shows(new RegExp(`RCPT TO:<b@${domain}>`));
    await trace.shows(
      /"BeginSession".*"Connected".*220 peer.test.*"MessageObtained".*250 2.0.0 queued.*QUIT.*"Closed"/s,
    );
    expect(trace.text).not.toContain('b@example.test');
    for (const event of trace.events) expect(clientEvent.parse(event).conn_meta.id).toMatch(/^[\w-]{36}$/);
  });

  test("with a filter on messages shows the wanted session from its start, and no other's", async () => {
    await Promise.all([world().domain('wanted.test'), world().domain('other.test')]);
    const trace = await tap('client', { tenant: ['acme'], rcpt_to: ['C@wanted.test'], terse: true });
    await world().attempt('c@other.test', { data: 'X-Tenant: acme\r\n\r\nhi\r\n' });
    await world().attempt('c@wanted.test', { data: `X-Tenant: acme\r\n${large(3000)}` });
    await trace.shows(/"BeginSession".*EHLO.*c@wanted.test.*"Closed"/s);
    expect(JSON.stringify(trace.events)).not.toContain('other.test');
    expect(trace.all('AbbreviatedWrite').map(({ snippet }) => /^[^\n]+$/.test(snippet))).toEqual([true, false]);
  });

  test('joins a connection that is open already', async () => {
    const peer = await world().domain('kept.test');
    await world().attempt('first@kept.test');
    const trace = await tap('client', { domain: ['kept.test'] });
    await world().attempt('second@kept.test');
    await trace.shows(/second@kept.test.*queued/s);
    expect(peer.sessions).toHaveLength(1);
    expect(trace.events[0]).toMatchObject({ payload: 'MessageObtained', conn_meta: { mx_host: 'mx.kept.test' } });
  });

  test('the command shows a session that fails before any message, without the password that the peer quotes', async () => {
    const AUTH = ({ line }) => `535-no \x1b[2J ${line}\r\n535 ${PASSWORD}`;
    await world().domain('relay.test', { tls: selfSignedCertificate('mx.relay.test'), AUTH });
    const command = await traceCommand(
      world().server,
      'client',
      '--domain',
      'relay.test',
      '--only-one',
      '--color',
      'yes',
    );
    await world().server.send({ to: 'd@relay.test' });
    await command.ended;
    expect(command.stdout).toMatch(
      /not verified.* -> AUTH PLAIN \[hidden].*535-no \\u001b\[2J.*ERROR: .*AUTH PLAIN failed/s,
    );
    expect(command.stdout).toContain('\x1b[32m');
    expect(command.stdout).not.toMatch(SECRETS);
  });
});

test('readers that stop reading hold up no mail, and are told what they missed', async () => {
  const traces = [await tap('server'), await tap('client')];
  for (const { socket } of traces) socket.pause();
  const recipients = times(400, (index) => `slow${index}@example.test`);
  await world().server.sendEach(recipients, `Subject: escapes\r\n\r\n${`${'\x01'.repeat(98)}\r\n`.repeat(150)}`);
  await world().peer.waitForAll(recipients);
  for (const trace of traces) {
    trace.socket.resume();
    const notice = await waitFor('a notice', () => trace.events.find((event) => event.conn_meta === null));
    expect(notice.payload.Diagnostic.message).toMatch(/^\d+ events were dropped/);
  }
});

test.for([
  ['{', /JSON/],
  [{ domian: ['example.test'] }, /domian/],
  [{ mx_addr: ['nonsense'] }, /mx_addr.*nonsense/],
])('the filter %j is refused with the cause', async ([filter, cause]) => {
  const trace = await tap('client', filter);
  expect(await trace.closed).toBe(1008);
  expect(trace.text).toMatch(cause);
});

test('a ninth trace is refused', async () => {
  for (let count = 0; count < 8; count++) await tap(count % 2 ? 'server' : 'client');
  const { status, stderr } = await world().server.command('trace-smtp-server');
  expect([status, stderr]).toEqual([1, 'shardpost: 8 traces are running already, which is the most\n']);
});

test('a server that stops ends its traces', async () => {
  const trace = await tap('client');
  expect(await world().server.stop()).toBe(0);
  expect(await trace.closed).toBe(1001);
});

import { deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { inject, injection } from '../support/inject.js';
import { shared } from '../support/lifetime.js';
import { splitTrace, withoutTrace } from '../support/mail.js';
import { World } from '../support/world.js';

const world = shared(() =>
  World.start({
    config: {
      http_listener: { request_body_limit: '200 KB' },
      injection: { max_inflated_size: '1 MB', max_message_size: '100 KB' },
    },
    queuesFile: { tenant_header: 'X-Tenant', tenant: { acme: {}, closed: { require_authz: ['ann'] } } },
    policy: `
      mta.on('http_server_validate_auth_basic', (user, password) => password === 'right');
      mta.on('http_server_validate_auth_bearer', () => true);
      mta.on('smtp_server_data', () => mta.reject(550, 'not for HTTP'));
      mta.on('smtp_server_message_received', () => mta.reject(550, 'not for HTTP'));
      mta.on('http_message_generated', async (message, authInfo) => {
        if (message.recipient().user === 'rejected') mta.reject(550, '5.7.1 suppressed');
        const extra = message.getMeta('extra');
        if (extra) message.appendHeader('X-Seen', extra.id + ' ' + authInfo.peerAddress);
      });`,
  }),
);

let sent = 0;

/** Injects for one new recipient, and returns what arrives. */
async function arrival(fields: object, recipient: object = {}): Promise<Buffer> {
  const email = `reader${sent++}@example.test`;
  const reply = await inject(world().server, injection([{ email, ...recipient }], fields));
  expect(reply.body).toEqual({ success_count: 1, fail_count: 0, failed_recipients: [], errors: [] });
  return (await world().peer.waitForMessage(email)).data;
}

const textOf = async (fields: object, recipient?: object) => withoutTrace(await arrival(fields, recipient));
const namesIn = (text: string) => text.split('\r\n\r\n')[0].match(/^[^\s:]+/gm);

describe('content', () => {
  test.each(['Jinja', 'Handlebars'])('%s ranks the variables, and escapes only HTML', async (template_dialect) => {
    const content = { subject: '{{ a }} {{ name }}', text_body: 'T {{ b }}{{ none_such }}', html_body: 'H {{ b }}' };
    const text = await textOf(
      { template_dialect, content, substitutions: { a: 'all', b: 'all', name: 'all' } },
      { name: 'Ann', substitutions: { b: '<b>' } },
    );
    expect(text).toContain('Subject: all Ann\r\n');
    expect(text).toMatch(/multipart\/alternative.*\r\nT <b>\r\n.*\r\nH &lt;b&gt;\r\n/s);
  });

  test('Static expands nothing', async () => {
    expect(await textOf({ template_dialect: 'Static', content: 'A: {{ b\n\n{{ c }}' })).toMatch(
      /^A: {{ b\r\n.*{{ c }}\r\n$/s,
    );
  });

  test('missing headers are added, and given ones kept', async () => {
    expect(namesIn(await textOf({}))).toEqual([
      'From',
      'Subject',
      'To',
      'Date',
      'Message-ID',
      'MIME-Version',
      'Content-Type',
    ]);
    const headers = { 'message-id': '<own@app.test>', SUBJECT: 'loses' };
    const text = await textOf({ content: { text_body: 'x', subject: 'wins', headers } });
    expect(text.match(/^(?:message-id|subject).*/gim)).toEqual(['message-id: <own@app.test>', 'Subject: wins']);
  });

  test('a string gains a Message-ID, and keeps its dot lines and folding', async () => {
    expect(await textOf({ content: 'Subject: a\n b\n{% if vip %}\nX-Vip: 1\n{% endif %}\nX-Z: z\n\n.\n..x' })).toMatch(
      /^Subject: a\r\n b\r\nX-Z: z\r\nMessage-ID: <\S+@app.test>\r\nMIME-Version: 1.0\r\n\r\n\.\r\n\.\.x\r\n$/,
    );
  });

  test('Received is added only if trace_headers is given', async () => {
    expect(splitTrace(await arrival({})).trace.join()).toMatch(/^X-KumoRef: [^,]+$/);
    expect(splitTrace(await arrival({ trace_headers: {} })).trace[1]).toMatch(
      /^Received: from \[127.0.0.1\].* with HTTP /,
    );
  });
});

describe.each(['Jinja', 'Handlebars'])('a %s substitution with line breaks', (template_dialect) => {
  const substitutions = { v: { deep: 'a\r\nBcc: x@other.test\n\nb' } };

  test('adds no header or address to an object', async () => {
    const content = { from: { email: 'a@app.test', name: '{{ v.deep }}' }, subject: '{{ v.deep }}', text_body: 'x' };
    const text = await textOf({ template_dialect, content, substitutions }, { name: 'x" <y@other.test>,\nCc: z' });
    expect(namesIn(text)).toEqual(['From', 'Subject', 'To', 'Date', 'Message-ID', 'MIME-Version', 'Content-Type']);
    expect(text).toContain('From: "a Bcc: x@other.test b" <a@app.test>');
    expect(text).toContain('To: "x\\" <y@other.test>, Cc: z" <');
  });

  test('adds no header to a string, and stays whole in its body', async () => {
    const text = await textOf({
      template_dialect,
      substitutions,
      content: 'Subject: {{ v.deep }}\nX-Z: z\n\n{{ v.deep }}',
    });
    expect(namesIn(text)).toEqual(['Subject', 'X-Z', 'Message-ID', 'MIME-Version']);
    expect(text).toMatch(/\r\n\r\na\r\nBcc: x@other.test\r\n\r\nb\r\n$/);
  });

  test('adds no header to a part', async () => {
    const content = 'Content-Type: multipart/mixed; boundary=b\n\n--b\nX-Note: {{ v.deep }}\n\ntext\n--b--\n';
    expect(await textOf({ template_dialect, substitutions, content })).toContain('X-Note: a Bcc: x@other.test b\r\n');
  });
});

test('the queues file and the policy apply', async () => {
  const text = await textOf({ content: { text_body: 'x', headers: { 'X-Tenant': 'acme' } } }, { metadata: { id: 7 } });
  expect(text).toContain('X-Seen: 7 127.0.0.1\r\n');
  const record = await world().server.records.first({ type: 'Reception', queue: 'acme@example.test' });
  expect(record).toMatchObject({ reception_protocol: 'HTTP' });
});

describe('a caller that logs in', () => {
  const basic = (user: string) => `Basic ${btoa(`${user}:right`)}`;

  test('sends only as its own tenant', async () => {
    const request = injection(['tenant@example.test'], { content: 'X-Tenant: closed\n\nx' });
    const as = async (authorization: string) =>
      (await inject(world().server, request, { from: '127.0.0.9', headers: { authorization } })).body;
    expect(await as(basic('ann'))).toMatchObject({ success_count: 1 });
    expect((await as(basic('bob'))).errors).toEqual([expect.stringContaining("'bob' is not authorized")]);
    expect(await as('Bearer ann')).toMatchObject({ success_count: 0, fail_count: 1 });
  });

  test('has idempotency keys of its own, from any address', async () => {
    const status = async (authorization: string, from: string) => {
      const headers = { authorization, 'idempotency-key': 'same' };
      return (await inject(world().server, injection([`reader${sent++}@example.test`]), { from, headers })).status;
    };
    const callers = [basic('ann'), basic('bob'), 'Bearer one', 'Bearer two'];
    for (const caller of callers) expect(await status(caller, '127.0.0.9')).toBe(200);
    for (const caller of callers) expect(await status(caller, '127.0.0.10')).toBe(422);
  });
});

test('a recipient fails alone', async () => {
  const large = { email: 'large@example.test', substitutions: { n: 200_000 } };
  const recipients = ['rejected@example.test', 'no address', large, 'fine@example.test'];
  const fields = { substitutions: { n: 1 }, content: { text_body: '{{ "x" * n }}' } };
  expect((await inject(world().server, injection(recipients, fields))).body).toEqual({
    success_count: 1,
    fail_count: 3,
    failed_recipients: ['rejected@example.test', 'no address', 'large@example.test'],
    errors: [
      'rejected@example.test: 550 5.7.1 suppressed',
      'no address: 550 5.6.0 "no address" is not a mail address',
      'large@example.test: 550 5.6.0 content.text_body: the result is larger than max_message_size',
    ],
  });
  await world().peer.waitForMessage('fine@example.test');
  await world().server.records.first({ type: 'Rejection', recipient: 'rejected@example.test' });
});

const attaching = (fields: object) => ({
  content: { text_body: 'x', attachments: [{ data: 'x', content_type: 'a/b', ...fields }] },
});

test.each([
  [{ recipient: [] }, /nearest valid key is "recipients"/],
  [{ envelope_sender: 'a b' }, /envelope_sender: this is not a mail address/],
  [{ content: { subject: 'x' } }, /content: needs text_body or html_body/],
  [{ content: { text_body: '{% if' } }, /content.text_body: syntax error/],
  [{ content: { text_body: '{{#if' }, template_dialect: 'Handlebars' }, /content.text_body: Parse error/],
  [{ content: { text_body: '{% if' }, deferred_generation: true }, /syntax error/],
  [{ content: { text_body: 'x', from: { email: 'x' } } }, /content.from: "x" is not a mail address/],
  [{ content: { text_body: 'x', headers: { 'A\r\nB': 'x' } } }, /content.headers/],
  [{ content: 'A: b\n{{ line }}\n\nx' }, /does not start with a field's name/],
  [{ substitutions: JSON.parse(`${'{"a":'.repeat(40)}1${'}'.repeat(40)}`) }, /nested more than 32/],
  [attaching({ data: '*', base64: true }), /attachments\[0\]: data is not valid base64/],
  [attaching({ content_type: 'pdf' }), /attachments\[0\]: content_type/],
])('%j gets 422', async (fields, cause) => {
  const reply = await inject(world().server, injection(['never@example.test'], fields));
  expect(reply).toEqual({ status: 422, body: expect.stringMatching(cause) });
});

test.each([
  ['Jinja', '{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}', /too many steps/],
  ['Jinja', '{% set n = namespace(s="x") %}{% for a in range(40) %}{% set n.s = n.s ~ n.s %}{% endfor %}', /stopped/],
  ['Handlebars', '{{#*inline "p"}}{{> p}}{{/inline}}{{> p}}', /stopped/],
])('a runaway %s template is stopped: %s', async (template_dialect, text_body, cause) => {
  const fields = { template_dialect, content: { text_body } };
  const reply = await inject(world().server, injection(['never@example.test'], fields));
  expect(reply).toEqual({ status: 422, body: expect.stringMatching(cause) });
  expect(await textOf({})).toContain('Hello reader');
});

test('a template that takes too long is stopped', async () => {
  const { server } = world();
  const content = { text_body: `${'{{#each @root.list}}'.repeat(6)}${'{{/each}}'.repeat(6)}` };
  const fields = { template_dialect: 'Handlebars', content, substitutions: { list: Array(100).fill(0) } };
  await server.reload({ config: { injection: { template_timeout: '300ms' } } });
  const reply = await inject(server, injection(['never@example.test'], fields));
  await server.reload({ config: { injection: { template_timeout: '10s' } } });
  expect(reply).toEqual({ status: 422, body: expect.stringContaining('longer than 300ms') });
  expect(await textOf({})).toContain('Hello reader');
});

describe('transport', () => {
  const post = (body: Buffer, headers = {}) => inject(world().server, body, { headers });
  const json = Buffer.from(JSON.stringify(injection(['packed@example.test'])));

  test.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
  ])('%s is expanded, up to a limit', async (encoding, pack) => {
    const headers = { 'content-encoding': encoding };
    expect((await post(pack(json), headers)).body.success_count).toBe(1);
    expect(await post(pack(Buffer.alloc(20_000_000)), headers)).toEqual({
      status: 413,
      body: expect.stringContaining('max_inflated_size'),
    });
    expect((await post(pack(json).subarray(0, 30), headers)).status).toBe(400);
  });

  test('other faults have their own status', async () => {
    expect((await post(Buffer.alloc(3_000_000))).status).toBe(413);
    expect((await post(Buffer.from('{'))).status).toBe(400);
    expect((await post(json, { 'content-encoding': 'br' })).status).toBe(415);
    expect((await post(json, { 'content-type': 'text/plain' })).status).toBe(415);
    expect((await inject(world().server, json, { from: '127.0.0.9' })).status).toBe(401);
  });
});

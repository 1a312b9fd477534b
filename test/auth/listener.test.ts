import { describe, expect, test } from 'vitest';
import { parseProxyHeader } from '../../src/main/smtp/proxy-header.js';
import { proxyHeader } from '../../src/workers/sources/proxy-header.js';
import { AUTHORITY_PEM, selfSignedCertificate, trustedCertificate } from '../support/certificates.js';
import { CLOSED, type Client } from '../support/client.js';
import { HOSTNAME } from '../support/config.js';
import { shared } from '../support/lifetime.js';
import { World } from '../support/world.js';

const { cert, key } = trustedCertificate(HOSTNAME);
const PROXY_HOST = '127.0.0.5';
const behindProxy = { relay_hosts: [PROXY_HOST, '192.0.2.0/24', '2001:db8::/32'] };
const listeners = [
  { tls_certificate: { key_data: cert }, tls_private_key: { event_name: 'listener_key' } },
  { tls_required_client_ca: { key_data: AUTHORITY_PEM } },
  { ...behindProxy, peer: { [PROXY_HOST]: { require_proxy_protocol: true, client_timeout: '1s' } } },
  { ...behindProxy, peer: { [PROXY_HOST]: { allow_xclient: true }, '192.0.2.66': { banner: 'Hello 66' } } },
  {
    banner: 'base',
    deferred_queue: true,
    meta: { a: 1, b: 1, c: 1 },
    peer: {
      '127.0.0.0/8': { banner: 'wide' },
      '127.0.4.0/24': { banner: 'narrow', relay_hosts: ['127.0.4.0/24'], meta: { b: 2, c: 2 } },
    },
    via: { '127.0.0.1': { hostname: 'via.test', meta: { c: 3 } }, '127.0.0.9': { banner: 'elsewhere' } },
  },
];
const [KEY_SOURCES, CLIENT_CA, PROXIED, XCLIENT, OVERRIDDEN] = [0, 1, 2, 3, 4];

const world = shared(() =>
  World.start({
    shards: 1,
    listeners,
    policy: `
      mta.on('listener_key', () => ${JSON.stringify(key)});
      mta.on('smtp_server_connection_accepted', (connection) => {
        if (connection.getMeta('received_from').startsWith('192.0.2.13:')) mta.reject(554, '5.7.1 not you');
      });
      mta.on('smtp_server_mail_from', (sender, connection) => {
        if (sender.user === 'meta') mta.reject(550, String(connection));
      });`,
  }),
);
const connect = (listener: number, from?: string) => world().server.connect({ listener, from });
const metaOf = async (client: Client) => JSON.parse((await client.command('MAIL FROM:<meta@app.test>')).slice(4));

async function startTls(listener: number, options: Parameters<Client['secure']>[0]) {
  const client = await connect(listener).greet();
  await client.command('STARTTLS');
  await client.secure(options);
  return client;
}

describe('TLS', () => {
  test('keys come from any key source', async () => {
    const client = await startTls(KEY_SOURCES, { servername: HOSTNAME });
    expect(await client.command('EHLO app.test')).toMatch(/^250/);
  });

  test('without a certificate, the listener signs one itself', async () => {
    await expect(startTls(CLIENT_CA, { servername: HOSTNAME })).rejects.toThrow(/self.signed/);
  });

  test('a client certificate from the required authority is let in, and named in the meta', async () => {
    const client = await startTls(CLIENT_CA, { rejectUnauthorized: false, ...trustedCertificate('app.test') });
    await client.command('EHLO app.test');
    expect(await metaOf(client)).toMatchObject({ tls_peer_subject_name: ['CN=app.test'] });
  });

  test.for([
    ['no certificate', {}],
    ['one from elsewhere', selfSignedCertificate('app.test')],
  ] as const)('a client with %s is dropped', async ([, keys]) => {
    const client = await startTls(CLIENT_CA, { rejectUnauthorized: false, ...keys });
    expect(await client.command('EHLO app.test')).toBe(CLOSED);
  });

  test('nor can a client get round that by staying in clear text', async () => {
    expect(await (await connect(CLIENT_CA).greet()).send({ to: 'ada@example.test' })).toMatch(/^530 5\.7\.0 /);
  });
});

describe('the PROXY protocol', () => {
  const binary = proxyHeader('2001:db8::7', { address: '2001:db8::1', port: 25 });
  const text = Buffer.from('PROXY TCP4 192.0.2.7 192.0.2.1 4000 25\r\n');

  function through(header: Buffer | string) {
    const client = connect(PROXIED, PROXY_HOST);
    client.write(header);
    return client;
  }

  test.for([
    [1, text, '192.0.2.7:4000', '192.0.2.1:25'],
    [2, binary, '[2001:db8::7]:0', '[2001:db8::1]:25'],
  ] as const)('version %i replaces the addresses', async ([, header, from, via]) => {
    const client = await through(header).greet();
    expect(await metaOf(client)).toMatchObject({
      received_from: from,
      received_via: via,
      orig_received_from: expect.stringContaining(`${PROXY_HOST}:`),
    });
    expect(await client.send({ to: 'ada@example.test' })).toMatch(/^250 /);
  });

  test.for(['TCP4 198.51.100.1 192.0.2.1 1 25', 'UNKNOWN'])("%s does not get the proxy's rights", async (ends) => {
    const client = await through(`PROXY ${ends}\r\n`).greet();
    expect(await client.send({ to: 'ada@example.test' })).toMatch(/^550 5\.7\.1 /);
  });

  test.for(['EHLO app.test\r\n', 'PROXY TCP4 a b 1 2\r\n', `PROXY ${'x'.repeat(200)}`, 'PROXY TCP'])(
    'a bad or unfinished header ends the connection (%#)',
    (header) => through(header).dialog('S: 421 4.7.0 *PROXY*\nS: (closed)'),
  );

  test('a header may arrive in pieces', () => {
    for (const header of [text, binary]) {
      for (let size = 0; size < header.length; size++)
        expect(parseProxyHeader(header.subarray(0, size))).toBe('incomplete');
    }
  });

  test('is not taken from other clients', async () => {
    const client = await connect(PROXIED, '127.0.0.6').greet();
    expect(await client.command(text.toString().trim())).toMatch(/^502 /);
  });
});

describe('XCLIENT', () => {
  test("starts the session again as the stated client's, who cannot use it in turn", async () => {
    const client = await connect(XCLIENT, PROXY_HOST).greet();
    await client.dialog(`
      C: EHLO proxy.test
      S: 250*XCLIENT ADDR PORT DESTADDR DESTPORT
      C: XCLIENT ADDR=nowhere
      S: 501 *
      C: XCLIENT COLOUR=red
      S: 501 *
      C: XCLIENT ADDR=192.0.2.66 PORT=7 DESTADDR=IPV6:2001:DB8:0::1 DESTPORT=25 NAME=[UNAVAILABLE]
      S: 220 mta.test Hello 66
      C: MAIL FROM:<news@app.test>
      S: 503 *
      C: EHLO app.test
      S: 250*
      C: XCLIENT ADDR=${PROXY_HOST}
      S: 502 *
    `);
    expect(await metaOf(client)).toMatchObject({ received_from: '192.0.2.66:7', received_via: '[2001:db8::1]:25' });
    expect(await client.send({ to: 'ada@example.test' })).toMatch(/^250 /);
  });

  test.for(['198.51.100.1', '[UNAVAILABLE]'])("%s does not get the proxy's rights", async (address) => {
    const client = await connect(XCLIENT, PROXY_HOST).greet();
    await client.dialog(`C: XCLIENT ADDR=${address}\nS: 220 *\nC: EHLO app.test\nS: 250*`);
    expect(await client.send({ to: 'ada@example.test' })).toMatch(/^550 5\.7\.1 /);
  });

  test('the policy can turn the stated client away', async () => {
    const client = await connect(XCLIENT, PROXY_HOST).greet();
    await client.dialog('C: XCLIENT ADDR=192.0.2.13\nS: 554 5.7.1 not you\nS: (closed)');
  });
});

test('the narrowest peer table applies, then via, and meta is merged', async () => {
  expect(await connect(OVERRIDDEN).reply()).toBe('220 via.test wide');
  const client = connect(OVERRIDDEN, '127.0.4.1');
  await client.dialog('S: 220 via.test narrow\nC: EHLO app.test\nS: 250*');
  expect(await metaOf(client)).toMatchObject({ a: 1, b: 2, c: 3 });
  expect(await client.send({ to: 'ada@example.test' })).toMatch(/^250 /);
});

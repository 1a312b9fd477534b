import { describe, expect, test } from 'vitest';
import { HOSTNAME, LISTENER_TLS } from '../support/config.js';
import { shared } from '../support/lifetime.js';
import { splitTrace } from '../support/mail.js';
import { responseOf } from '../support/records.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const listeners = [{}, LISTENER_TLS, { relay_hosts: ['127.0.1.0/24'] }, { relay_hosts: [] }];
const [PLAIN, TLS, SUBNET, NOBODY] = [0, 1, 2, 3];
const STRANGER = '127.0.2.1';

const world = shared(() => World.start({ shards: 1, listeners }));
const connect = (listener: number, from?: string) => world().server.connect({ listener, from });

describe('relay_hosts', () => {
  test.for([
    ['a stranger on a plain listener', PLAIN, STRANGER],
    ['a stranger on a listener with TLS', TLS, STRANGER],
    ['localhost, once the list leaves it out', SUBNET, '127.0.0.1'],
    ['anyone, when the list is empty', NOBODY, '127.0.0.1'],
  ] as const)('%s may not relay', async ([, listener, from]) => {
    const client = await connect(listener, from).greet();
    await client.dialog(`
      C: MAIL FROM:<postmaster@mta.test>
      C: RCPT TO:<ada@example.test>
      C: RCPT TO:<ada%example.test@mta.test>
      C: DATA
      S: 250 *
      S: 550 5.7.1 relaying not permitted for ${from}*
      S: 550 5.7.1 *
      S: 503 *
    `);
  });

  test('a client in a listed network may relay', async () => {
    const client = await connect(SUBNET, '127.0.1.77').greet();
    expect(await client.send({ to: 'ada@example.test' })).toMatch(/^250 /);
  });

  test('a stranger cannot claim a trusted address', async () => {
    const client = await connect(PLAIN, STRANGER).greet();
    await client.dialog(`
      C: XCLIENT ADDR=127.0.0.1
      S: 5*
      C: MAIL FROM:<news@app.test>
      S: 250 *
      C: RCPT TO:<ada@example.test>
      S: 550 5.7.1 *
    `);
  });

  test('a refusal leaves a Rejection record', async () => {
    await (await connect(PLAIN, '127.0.2.9').greet()).send({ to: 'ada@example.test' });
    const rejection = () =>
      world()
        .server.records.all({ type: 'Rejection' })
        .find((record) => record.peer_address?.addr === '127.0.2.9');
    const record = await waitFor('the record', rejection);
    expect(record).toMatchObject({ id: '', queue: '', peer_address: { name: 'app.test' } });
    expect(responseOf(record)).toMatch(/^550 5\.7\.1 relaying not permitted/);
  });
});

describe('STARTTLS', () => {
  async function agreeToTls(after = '') {
    const client = await connect(TLS).greet();
    expect(await client.command(`STARTTLS${after}`)).toMatch(/^220 /);
    return client;
  }

  test('is not offered without a certificate', async () => {
    for (const from of ['127.0.0.1', STRANGER]) {
      const client = await connect(PLAIN, from).greet();
      await client.dialog(`
        C: STARTTLS
        S: 50*
      `);
    }
  });

  test('uses the configured certificate, and shows in the Received header', async () => {
    const client = await agreeToTls();
    await client.secure({ servername: HOSTNAME });
    expect(await client.command('EHLO app.test')).not.toContain('STARTTLS');
    await client.send({ to: 'secure@example.test' });
    const { data } = await world().peer.waitForMessage('secure@example.test');
    expect(splitTrace(data).trace.join()).toMatch(/ with ESMTPS \(TLSv1\.3:\w+\) /);
  });

  test('forgets what was sent in clear text behind it (RFC 3207 §4.2)', async () => {
    const client = await agreeToTls('\r\nEHLO app.test\r\nMAIL FROM:<injected@app.test>');
    await client.secure({ servername: HOSTNAME });
    await client.dialog(`
      C: RCPT TO:<ada@example.test>
      S: 503 *
    `);
  });

  test('refuses versions before TLS 1.2 (RFC 8996)', async () => {
    const client = await agreeToTls();
    const old = { minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' } as const;
    await expect(client.secure({ servername: HOSTNAME, ...old })).rejects.toThrow(/protocol version/);
  });
});

test('the bulk listener makes nobody wait for its banner or for a delayed ACK', async () => {
  // A fixed pause would be in every round, and load only in some: so the quickest round is judged.
  const DELAYED_ACK_MS = 40;
  let quickestMs = Infinity;
  await waitFor('a round without a pause', async () => {
    const startMs = performance.now();
    const client = await connect(PLAIN).greet();
    await client.dialog(`
      C: MAIL FROM:<news@app.test>
      C: RCPT TO:<ada@example.test>
      C: DATA
      S: 250 *
      S: 250 *
      S: 354 *
    `);
    quickestMs = Math.min(quickestMs, performance.now() - startMs);
    return quickestMs < DELAYED_ACK_MS;
  });
  expect(quickestMs).toBeLessThan(DELAYED_ACK_MS);
});

test('nor does a client that sends one message at a time wait for company', async () => {
  const DELAYED_ACK_MS = 40;
  const client = await connect(PLAIN).greet();
  let quickestMs = Infinity;
  await waitFor('a message without a pause', async () => {
    const startMs = performance.now();
    expect(await client.send({ to: 'one-by-one@example.test' })).toMatch(/^250 /);
    quickestMs = Math.min(quickestMs, performance.now() - startMs);
    return quickestMs < DELAYED_ACK_MS;
  });
  expect(quickestMs).toBeLessThan(DELAYED_ACK_MS);
});

import { expect, test } from 'vitest';
import { CLOSED } from '../support/client.js';
import { describeBothListeners } from '../support/listeners.js';
import { addresses, message, messageOfSize } from '../support/mail.js';

const variants = [
  { max_message_size: 50_000, max_recipients_per_message: 3 },
  { max_messages_per_connection: 2 },
  { client_timeout: '800ms' },
  { max_connections: 1 },
];
const [SMALL, SHORT_LIVED, IMPATIENT, EXCLUSIVE] = [0, 1, 2, 3];
const to = 'ada@example.test';

describeBothListeners(variants, ({ connect }) => {
  test('max_message_size is exact, and a refusal leaves the connection usable', async () => {
    const client = await connect(SMALL).greet();
    const ofSize = (bytes: number) =>
      messageOfSize(49_500)
        .padEnd(bytes - 2, 'x')
        .concat('\r\n');
    expect(await client.send({ to, data: ofSize(50_001) })).toMatch(/^552 5\.3\.4 /);
    expect(await client.send({ to, data: messageOfSize(1_000_000) })).toMatch(/^552 5\.3\.4 /);
    expect(await client.send({ to, data: ofSize(50_000) })).toMatch(/^250 /);
  });

  test('a declared size over the limit is refused at MAIL (RFC 1870 §6.1)', async () => {
    const client = await connect(SMALL).greet();
    await client.dialog(`
      C: MAIL FROM:<news@app.test> SIZE=50001
      S: 552 5.3.4 *
      C: MAIL FROM:<news@app.test> SIZE=50000
      S: 250 *
    `);
  });

  test('recipients over the limit are put off, and the others keep the message', async () => {
    const client = await connect(SMALL).greet();
    await client.dialog(`
      C: MAIL FROM:<news@app.test>
      C: RCPT TO:<a@example.test>
      C: RCPT TO:<b@example.test>
      C: RCPT TO:<c@example.test>
      C: RCPT TO:<d@example.test>
      C: DATA
      S: 250 *
      S: 250 *
      S: 250 *
      S: 250 *
      S: 452 4.5.3 too many recipients
      S: 354 *
      C: Subject: Three of four
      C: .
      S: 250 *ids=* * *
    `);
  });

  test('a line of data may hold 998 bytes and no more (RFC 5321 §4.5.3.1.6)', async () => {
    const client = await connect().greet();
    expect(await client.send({ to, data: message(`${'x'.repeat(999)}\r\n`) })).toMatch(/^500 5\.2\.3 line too long/);
    expect(await client.send({ to, data: message(`${'x'.repeat(998)}\r\n`) })).toMatch(/^250 /);
    expect(await client.send({ to, data: message(`${'.'.repeat(998)}\r\n`) })).toMatch(/^250 /);
  });

  test('an overlong command is refused', async () => {
    const client = await connect().greet();
    await client.dialog(`
      C: MAIL FROM:<${'x'.repeat(2000)}@app.test>
      S: 500 5.2.3 line too long
    `);
  });

  test('a command that never ends is refused without waiting for its end', async () => {
    const client = await connect().greet();
    client.write('x'.repeat(200_000));
    expect(await client.reply()).toMatch(/^(500|421) |^\(closed\)$/);
  });

  test('a connection that has used up max_messages_per_connection is closed', async () => {
    const client = await connect(SHORT_LIVED).greet();
    expect(await client.send({ to: addresses(3, 'example.test') })).toMatch(/^452 4\.5\.3 .*on this connection/);

    const second = await connect(SHORT_LIVED).greet();
    expect(await second.send({ to: addresses(2, 'example.test') })).toMatch(/^250 /);
    expect(await second.send({ to })).toMatch(/^421 /);
    expect(await second.reply()).toBe(CLOSED);
  });

  test('a client that falls silent, before or within the data, is sent away', async () => {
    const idle = connect(IMPATIENT);
    const stalled = await connect(IMPATIENT).greet();
    await stalled.dialog(`
      C: MAIL FROM:<news@app.test>
      C: RCPT TO:<ada@example.test>
      C: DATA
      S: 250 *
      S: 250 *
      S: 354 *
      C: Subject: Never finished
      S: 421 4.3.2 mta.test idle too long
      S: (closed)
    `);
    await idle.dialog(`
      S: 220 *
      S: 421 4.3.2 mta.test idle too long
      S: (closed)
    `);
  });

  test('a connection over max_connections is turned away until one ends', async () => {
    const first = await connect(EXCLUSIVE).greet();
    await connect(EXCLUSIVE).dialog(`
      S: 421 4.3.2 mta.test too many concurrent sessions*
      S: (closed)
    `);
    first.close();
    await expect.poll(() => connect(EXCLUSIVE).reply(), { timeout: 10_000 }).toMatch(/^220 /);
  });
});

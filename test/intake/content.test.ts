import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { type Client, idsIn } from '../support/client.js';
import { describeBothListeners } from '../support/listeners.js';
import { message, messageOfSize, splitTrace, withoutTrace } from '../support/mail.js';

const variants = [
  {},
  { invalid_line_endings: 'Deny' },
  { invalid_line_endings: 'Allow' },
  { trace_headers: { received_header: false, supplemental_header: false } },
];
const [USUAL, DENY, ALLOW, NO_TRACE] = [0, 1, 2, 3];

const someone = () => `${randomUUID()}@example.test`;

const startData = (client: Client, to: string) =>
  client.dialog(`
    C: MAIL FROM:<news@app.test>
    C: RCPT TO:<${to}>
    C: DATA
    S: 250 *
    S: 250 *
    S: 354 *
  `);

describeBothListeners(variants, ({ world, connect }) => {
  async function relay(data: string | Buffer, variant = USUAL) {
    const to = someone();
    const [id] = idsIn(await (await connect(variant).greet()).send({ to, data }));
    return { id, to, data: (await world().peer.waitForMessage(to)).data };
  }

  test.for([
    ['lines that start with a dot', message('.\r\n..\r\n.hidden\r\nlast.\r\n.\r\n')],
    ['a dot as the very first byte', '.first\r\n'],
    ['blank lines and spaces at the end', message('text \t\r\n\r\n\r\n')],
    ['bytes that are not UTF-8', Buffer.from(message('caf\xe9 \xff\xfe\r\n'), 'latin1')],
    ['headers without a body', 'Subject: Only this\r\n'],
    ['nothing at all', ''],
    ['three megabytes', messageOfSize(3_000_000)],
  ] as const)('%s: the bytes arrive unchanged', async ([, sent]) => {
    const { rest } = splitTrace((await relay(sent)).data);
    expect(rest.toString('latin1')).toBe(Buffer.from(sent).toString('latin1'));
  });

  test('data that comes a byte at a time is put together', async () => {
    const to = someone();
    const client = await connect().greet();
    await startData(client, to);
    for (const byte of 'A: b\r\n\r\n..\r\nc\r\n.\r\n') {
      client.write(byte);
      await nextTurn();
    }
    expect(await client.reply()).toMatch(/^250 /);
    expect(withoutTrace((await world().peer.waitForMessage(to)).data)).toBe('A: b\r\n\r\n.\r\nc\r\n');
  });

  test('a Received and a reference header are put on top (RFC 5321 §4.4)', async () => {
    const { id, to, data } = await relay(message());
    const [received = '', reference = ''] = splitTrace(data).trace.sort();
    const [route, date = ''] = received.split('; ');
    expect(route).toBe(
      `Received: from app.test (127.0.0.1) by mta.test (Shardpost 127.0.0.1) with ESMTP id ${id} for <${to}>`,
    );
    expect(Math.abs(Date.parse(date) - Date.now())).toBeLessThan(60_000);
    const payload = Buffer.from(reference.replace('X-KumoRef:', ''), 'base64').toString();
    expect(JSON.parse(payload)).toEqual({ '_@_': '\\_/', recipient: to });
  });

  test('trace headers can be turned off', async () => {
    expect((await relay(message(), NO_TRACE)).data.toString()).toBe(message());
  });

  test('bare line ends become CRLF', async () => {
    const { data } = await relay('Subject: Mixed\n\none\rtwo\r\nthree\n\r\n');
    expect(withoutTrace(data)).toBe('Subject: Mixed\r\n\r\none\r\ntwo\r\nthree\r\n\r\n');
  });

  test('bare line ends can be kept', async () => {
    const sent = message('one\ntwo\r\n');
    expect(withoutTrace((await relay(sent, ALLOW)).data)).toBe(sent);
  });

  test.for([
    ['LF', '\n'],
    ['CR', '\r'],
  ])('a bare %s can be refused', async ([, end]) => {
    const client = await connect(DENY).greet();
    expect(await client.send({ to: someone(), data: message(`one${end}two\r\n`) })).toMatch(/^552 5\.6\.0 /);
    expect(await client.send({ to: someone() })).toMatch(/^250 /);
  });

  test.for(['\n.\n', '\r.\r', '\n.\r\n', '\r\n.\n', '\r.\r\n'])(
    '%j ends the data neither on the way in nor on the way out',
    async (falseEnd) => {
      const to = someone();
      const commands = 'MAIL FROM:<boss@app.test>\r\nRCPT TO:<smuggled@example.test>\r\nDATA\r\nPay me.\r\n';
      const client = await connect().greet();
      await startData(client, to);
      client.write(`${message('Hello.')}${falseEnd}${commands}.\r\n`);
      await client.dialog(`
        S: 250 *ids=*
        C: QUIT
        S: 221 *
      `);
      const arrived = withoutTrace((await world().peer.waitForMessage(to)).data);
      expect(arrived).toContain(commands);
      expect(arrived).not.toMatch(/\r(?!\n)|(?<!\r)\n/);
    },
  );

  test('a message whose client leaves before the dot is not kept', async () => {
    const abandoned = someone();
    const client = await connect().greet();
    await startData(client, abandoned);
    client.write(message());
    client.close();

    const { records } = world().server;
    await records.history((await relay(message())).to);
    expect(records.all({ recipient: abandoned, type: 'Reception' })).toEqual([]);
    expect(world().peer.recipients).not.toContain(abandoned);
  });

  test('too many Received headers mean a loop, but not in the body (RFC 5321 §6.3)', async () => {
    const hops = 'Received: from a.test by b.test; 1 Jan 2030 00:00:00 +0000\r\n'.repeat(200);
    const client = await connect().greet();
    expect(await client.send({ to: someone(), data: hops + message() })).toMatch(/^55\d 5\.4\.6 /);
    expect(await client.send({ to: someone(), data: message(hops) })).toMatch(/^250 /);
  });
});

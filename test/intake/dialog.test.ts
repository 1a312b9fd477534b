import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { describeBothListeners } from '../support/listeners.js';

describeBothListeners([{}], ({ world, connect }) => {
  const afterEhlo = async (script: string) => (await connect().greet()).dialog(script);

  test('a message is accepted and relayed', async () => {
    await connect().dialog(`
      S: 220 mta.test *Shardpost*
      C: EHLO app.test
      S: 250-mta.test*
      C: MAIL FROM:<news@app.test>
      S: 250 *
      C: RCPT TO:<ada@example.test>
      S: 250 *
      C: DATA
      S: 354 *
      C: Subject: Hello
      C:
      C: Hello, Ada.
      C: .
      S: 250 *OK ids=*
      C: QUIT
      S: 221 *
      S: (closed)
    `);
    expect((await world().peer.waitForMessage('ada@example.test')).from).toBe('news@app.test');
  });

  test('EHLO lists the extensions and the size limit', async () => {
    const client = connect();
    await client.reply();
    const keywords = (await client.command('EHLO app.test')).split('\n').map((line) => line.slice(4));
    expect(keywords).toEqual(
      expect.arrayContaining(['PIPELINING', 'ENHANCEDSTATUSCODES', '8BITMIME', 'SMTPUTF8', 'SIZE 20971520']),
    );
  });

  test('HELO, lower case and the null sender will do', () =>
    connect().dialog(`
      S: 220 *
      C: helo app.test
      S: 250 mta.test*
      C: mail from:<>
      S: 250 *
      C: rcpt to:<ada@example.test>
      S: 250 *
    `));

  test('pipelined commands are answered in order, across messages (RFC 2920)', () =>
    afterEhlo(`
      C: MAIL FROM:<news@app.test>
      C: RCPT TO:<ada@example.test>
      C: RCPT TO:<not an address>
      C: RCPT TO:<bob@example.test>
      C: DATA
      S: 250 *
      S: 250 *
      S: 501 *
      S: 250 *
      S: 354 *
      C: Subject: First
      C: .
      C: MAIL FROM:<news@app.test>
      C: RCPT TO:<ada@example.test>
      C: DATA
      S: 250 *ids=*
      S: 250 *
      S: 250 *
      S: 354 *
      C: Subject: Second
      C: .
      C: QUIT
      S: 250 *ids=*
      S: 221 *
    `));

  test('commands out of order are refused and the client can carry on (RFC 5321 §4.1.4)', () =>
    connect().dialog(`
      S: 220 *
      C: MAIL FROM:<news@app.test>
      S: 503 5.5.*
      C: EHLO app.test
      S: 250*
      C: RCPT TO:<ada@example.test>
      S: 503 5.5.*
      C: DATA
      S: 503 5.5.*
      C: MAIL FROM:<news@app.test>
      S: 250 *
      C: MAIL FROM:<news@app.test>
      S: 503 5.5.*
      C: DATA
      S: 503 5.5.*
      C: RCPT TO:<ada@example.test>
      S: 250 *
    `));

  test.for(['RSET', 'EHLO app.test'])('%s forgets the transaction', (command) =>
    afterEhlo(`
      C: MAIL FROM:<news@app.test>
      C: RCPT TO:<ada@example.test>
      S: 250 *
      S: 250 *
      C: ${command}
      S: 250*
      C: DATA
      S: 503 *
      C: MAIL FROM:<news@app.test>
      S: 250 *
    `),
  );

  test('a malformed address is refused', () =>
    afterEhlo(`
      C: MAIL FROM:<no-domain>
      S: 501 5.1.7 *
      C: MAIL FROM:<news@app.test>
      S: 250 *
      C: RCPT TO:<>
      S: 501 5.1.3 *
      C: RCPT TO:<ada@>
      S: 501 5.1.3 *
      C: RCPT TO:<ada@exa mple.test>
      S: 501 5.1.3 *
    `));

  test('a punycode domain stays punycode, and so needs no SMTPUTF8 of the next host', async () => {
    const domain = `${randomUUID()}.xn--bcher-kva.test`;
    const [from, to] = ['news@xn--mnchen-3ya.test', `ada@${domain}`];
    const peer = await world().domain(domain, { extensions: [] });
    await (await connect().greet()).send({ from, to });
    expect((await peer.waitForMessage(to)).from).toBe(from);
  });

  test('a recipient domain cannot carry the queue name syntax for a route', () =>
    afterEhlo(`
      C: MAIL FROM:<news@app.test>
      S: 250 *
      C: RCPT TO:<ada@example.test!elsewhere.test>
      S: 501 *
    `));

  test.for(['VRFY ada', 'EXPN staff', 'HELP', 'FROBNICATE'])('%s is not implemented', (command) =>
    afterEhlo(`
      C: ${command}
      S: 502 5.5.1 *
      C: NOOP
      S: 250 *
    `),
  );

  test('MAIL takes the parameters of the advertised extensions', () =>
    afterEhlo(`
      C: MAIL FROM:<zoë@app.test> SIZE=1000 BODY=8BITMIME SMTPUTF8
      S: 250 *
    `));
});

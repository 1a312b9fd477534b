import { describe, expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { message } from '../support/mail.js';
import { hangUp, type Step } from '../support/peer.js';
import { summaryOf } from '../support/records.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const world = shared(() => World.start());

describe('within a transaction', () => {
  const COMMANDS = {
    MAIL: /^MAIL FROM:<news@app\.test>\r\n$/,
    RCPT: /^RCPT TO:<ada@/,
    DATA: /^DATA\r\n$/,
    dot: /^\.\r\n$/,
  };

  test.for<[keyof typeof COMMANDS, string, string]>([
    ['MAIL', '451 4.3.0 try later', 'TransientFailure'],
    ['MAIL', '550 5.7.1 sender blocked', 'Bounce'],
    ['MAIL', '421 4.7.0 closing', 'TransientFailure'],
    ['RCPT', '450 4.2.0 greylisted', 'TransientFailure'],
    ['RCPT', '550 5.1.1 no such user', 'Bounce'],
    ['RCPT', '503 5.5.1 out of step', 'TransientFailure'],
    ['RCPT', '552 too many recipients', 'TransientFailure'],
    ['RCPT', '552 5.2.2 mailbox full', 'Bounce'],
    ['DATA', '451 4.3.0 try later', 'TransientFailure'],
    ['DATA', '554 5.7.1 no', 'Bounce'],
    ['dot', '452 4.3.1 disk full', 'TransientFailure'],
    ['dot', '552 too big', 'Bounce'],
    ['dot', '354 what', 'TransientFailure'],
    ['dot', '250', 'Delivery'],
  ])('%s answered "%s" is a %s', async ([step, reply, type]) => {
    const domain = `${step}-${reply.replace(/\W/g, '-')}.test`.toLowerCase();
    await world().domain(domain, { [step]: reply });
    const record = await world().attempt(`ada@${domain}`);
    expect(summaryOf(record)).toBe(`${type} ${reply}`);
    expect(record.response.command).toMatch(COMMANDS[step]);
  });

  test('RCPT answered 251 still gets the body', async () => {
    const peer = await world().domain('forwards.test', { RCPT: '251 2.1.5 will forward' });
    expect(await world().outcome('ada@forwards.test')).toBe('Delivery 250 2.0.0 queued');
    expect(peer.recipients).toEqual(['ada@forwards.test']);
  });

  test('a reply of several lines is logged as one', async () => {
    await world().domain('wordy.test', { RCPT: '550-5.1.1 no such user,\r\n550 5.1.1 and never was' });
    expect(await world().outcome('ada@wordy.test')).toBe('Bounce 550 5.1.1 no such user, and never was');
  });

  test('354 after a refused recipient gets a lone dot (RFC 2920 §3.1)', async () => {
    const peer = await world().domain('eager.test', { RCPT: '550 5.1.1 no such user', DATA: '354 go ahead' });
    expect(await world().outcome('ada@eager.test')).toBe('Bounce 550 5.1.1 no such user');
    expect((await waitFor('the dot', () => peer.messages[0])).data).toHaveLength(0);
  });

  test.for([
    ['hangs-up', hangUp],
    ['talks-nonsense', 'this is not SMTP'],
    ['never-ends-a-reply', `${'250-and more\r\n'.repeat(100_000)}250-and more`],
  ] as const)('a peer that %s defers the message', async ([name, hook]) => {
    await world().domain(`${name}.test`, { RCPT: hook });
    expect(await world().outcome(`ada@${name}.test`)).toMatch(
      /^TransientFailure 400 KumoMTA internal: failed to send message/,
    );
  });

  test('each recipient of one message has an outcome of its own', async () => {
    const replies: Record<string, string> = { busy: '450 4.2.1 busy', gone: '550 5.1.1 gone' };
    await world().domain('mixed.test', { RCPT: ({ line }) => replies[/<(\w+)/.exec(line)?.[1] ?? ''] });
    const to = ['fine@mixed.test', 'busy@mixed.test', 'gone@mixed.test'];
    const ids = await world().server.send({ to });
    expect(await Promise.all(to.map((recipient) => world().server.records.firstAttempt(recipient)))).toMatchObject([
      { id: ids[0], type: 'Delivery' },
      { id: ids[1], type: 'TransientFailure' },
      { id: ids[2], type: 'Bounce' },
    ]);
  });
});

describe('before the first MAIL', () => {
  test.for<[Step, string]>([
    ['greeting', '554 5.7.1 you are on our blocklist'],
    ['EHLO', '550 5.7.1 we do not like your name'],
  ])('%s answered "%s" is not permanent, and its text is logged', async ([step, reply]) => {
    const domain = `refuses-${step.toLowerCase()}.test`;
    await world().domain(domain, { [step]: reply });
    const outcome = await world().outcome(`ada@${domain}`);
    expect(outcome).toMatch(/^TransientFailure 400 KumoMTA internal: failed to connect to any candidate hosts: /);
    expect(outcome).toContain(reply.slice('550 5.7.1 '.length));
  });

  test('a peer that does not know EHLO is greeted with HELO', async () => {
    const peer = await world().domain('ancient.test', { EHLO: '502 5.5.1 what?' });
    expect(await world().outcome('ada@ancient.test')).toMatch(/^Delivery /);
    expect(peer.commands[1]).toMatch(/^HELO \S+$/);
  });
});

describe('8-bit mail', () => {
  const data = message('Grüße\r\n');

  test.for([
    ['ascii', 'ada', message(), ''],
    ['body', 'ada', data, ' BODY=8BITMIME'],
    ['envelope', 'zoë', message(), ' SMTPUTF8'],
  ] as const)('%s: MAIL declares what is needed', async ([name, user, data, declared]) => {
    const peer = await world().domain(`${name}.test`);
    expect(await world().outcome(`${user}@${name}.test`, { data })).toMatch(/^Delivery /);
    expect(peer.commands[1]).toContain(declared);
    if (name !== 'envelope') expect(peer.commands[1]).toBe(`MAIL FROM:<news@app.test>${declared}`);
    expect(peer.recipients).toEqual([`${user}@${name}.test`]);
  });

  test('an 8-bit body bounces at a peer without 8BITMIME', async () => {
    await world().domain('seven-bit.test', { extensions: [] });
    expect(await world().outcome('ada@seven-bit.test', { data })).toMatch(/^Bounce 554 5\.6\.3 .*8BITMIME/);
  });

  test('a UTF-8 local part bounces at a peer without SMTPUTF8', async () => {
    await world().domain('no-utf8.test', { extensions: ['8BITMIME'] });
    expect(await world().outcome('zoë@no-utf8.test')).toMatch(/^Bounce 554 5\.6\.7 .*SMTPUTF8/);
  });

  test("the same holds for a sender's local part, while a sender's domain goes as ASCII", async () => {
    const peer = await world().domain('plain-sender.test', { extensions: [] });
    expect(await world().outcome('a@plain-sender.test', { from: 'zoë@app.test' })).toMatch(/^Bounce 554 5\.6\.7 /);
    expect(await world().outcome('b@plain-sender.test', { from: 'news@bücher.test' })).toMatch(/^Delivery /);
    expect(peer.messages.map(({ from }) => from)).toEqual(['news@xn--bcher-kva.test']);
  });

  test('an internationalised domain alone goes as ASCII', async () => {
    const peer = await world().domain('xn--bcher-kva.test', { extensions: [] });
    const [id] = await world().server.send({ to: 'ada@bücher.test' });
    expect(await world().server.records.first({ id, type: 'Delivery' })).toMatchObject({ queue: 'xn--bcher-kva.test' });
    expect(peer.recipients).toEqual(['ada@xn--bcher-kva.test']);
  });
});

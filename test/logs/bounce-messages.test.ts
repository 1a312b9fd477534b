import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { message } from '../support/mail.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const key = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' }) as string;
const dkim = '[domain."mta.test"]\nselector = "s"\nheaders = ["From"]\nalgo = "ed25519"\nfilename = "dkim.key"';

const world = shared(async () => {
  const started = await World.start({
    config: { bounce_messages: { enable: true }, dkim: ['dkim.toml'] },
    files: { 'dkim.toml': dkim, 'dkim.key': key },
    queues: { 'busy.test': { max_age: '1s' } },
  });
  await started.domain('gone.test', { RCPT: '550 5.1.1 no such user' });
  await started.domain('busy.test', { RCPT: '451 4.3.0 busy' });
  return started;
});

async function reportFor(to: string, from: string): Promise<string> {
  await world().server.send({ from, to, data: message('Private words.\r\n') });
  const arrival = await waitFor('the report', () => world().peer.messages.find((it) => it.to[0] === from));
  expect(arrival.from).toBe('');
  return arrival.data.toString();
}

test('the sender of a bounced message gets a report with its headers but not its body', async () => {
  const report = await reportFor('pat@gone.test', 'one@example.test');
  expect(report).toMatch(/^Content-Type: multipart\/report; report-type=delivery-status;/m);
  expect(report).toContain('From: Mail Delivery System <MAILER-DAEMON@mta.test>\r\n');
  expect(report).toMatch(/^DKIM-Signature:.*d=mta\.test;/s);
  expect(report).toContain('Auto-Submitted: auto-replied\r\n');
  expect(report).toContain('\r\n\r\nReporting-MTA: dns; mta.test\r\n');
  expect(report).toContain(
    '\r\n\r\nFinal-Recipient: rfc822; pat@gone.test\r\nAction: failed\r\nStatus: 5.1.1\r\n' +
      'Remote-MTA: dns; mx.gone.test\r\nDiagnostic-Code: smtp; 550 5.1.1 no such user\r\n',
  );
  expect(report).toMatch(/text\/rfc822-headers.*Subject: Test/s);
  expect(report).not.toMatch(/Private words|[^\r]\n/);
  expect(await world().server.records.history('one@example.test')).toMatchObject([
    { type: 'Reception', reception_protocol: 'DSN', sender: '' },
    { type: 'Delivery' },
  ]);
});

test('so does the sender of one that expires', async () => {
  expect(await reportFor('pat@busy.test', 'two@example.test')).toContain('Status: 5.4.7\r\n');
});

test('a UTF-8 recipient is reported in 7 bits', async () => {
  expect(await reportFor('zoë@gone.test', 'three@example.test')).toContain('utf-8; zo\\x{EB}@gone.test\r\n');
});

test('the null sender gets none, so a report that bounces is the end', async () => {
  const { server } = world();
  const before = server.records.all({ type: 'Reception', reception_protocol: 'DSN' }).length;
  await world().attempt('a@gone.test', { from: '' });
  await world().attempt('b@gone.test', { from: 'sender@gone.test' });
  await server.records.first({ type: 'Bounce', recipient: 'sender@gone.test' });
  await world().attempt('last@example.test');
  expect(server.records.all({ type: 'Reception', reception_protocol: 'DSN' })).toHaveLength(before + 1);
});

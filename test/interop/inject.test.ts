/** Python's `email` package reads what injection makes, and dkimpy verifies it. */
import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { inject, injection } from '../support/inject.js';
import { shared } from '../support/lifetime.js';
import { addresses, times } from '../support/mail.js';
import { World } from '../support/world.js';

const READER = `
import base64, dkim, email, email.policy, json, sys

def read(data):
    message = email.message_from_bytes(data, policy=email.policy.default)
    parts = list(message.walk())
    leaves = [part for part in parts if not part.is_multipart()]
    content = lambda part: part.get_content() if part.get_content_maintype() == 'text' else part.get_content().hex()
    return {
        'defects': [repr(d) for part in parts for item in [part, *part.values()] for d in item.defects],
        'signed': dkim.verify(data, dnsfunc=lambda name, timeout=5: sys.argv[1].encode()),
        'id': message['Message-ID'],
        'subject': message['Subject'],
        'to': [[to.display_name, to.addr_spec] for to in message['To'].addresses],
        'types': [part.get_content_type() for part in parts],
        'contents': [content(part) for part in leaves],
        'files': [part.get_filename() for part in leaves if part.get_filename()],
    }

json.dump([read(base64.b64decode(data)) for data in json.load(sys.stdin)], sys.stdout)
`;

const keys = generateKeyPairSync('rsa', { modulusLength: 2048 });
const RECORD = `v=DKIM1; p=${keys.publicKey.export({ type: 'spki', format: 'der' }).toString('base64')}`;

const world = shared(() =>
  World.start({
    config: { dkim: ['dkim.toml'] },
    files: {
      'dkim.toml': '[domain."app.test"]\nselector = "s"\nfilename = "dkim.key"\n',
      'dkim.key': String(keys.privateKey.export({ type: 'pkcs8', format: 'pem' })),
    },
  }),
);

async function parsed(recipients: string[]) {
  const { peer } = world();
  await peer.waitForAll(recipients);
  const byRecipient = new Map(peer.messages.map(({ to, data }) => [to[0], data.toString('base64')]));
  const input = JSON.stringify(recipients.map((recipient) => byRecipient.get(recipient)));
  return JSON.parse(
    execFileSync('/usr/bin/python3', ['-c', READER, RECORD], { input, maxBuffer: 2 ** 26, timeout: 50_000 }).toString(),
  );
}

test('one request yields 1,000 personalised, signed messages without defects', async () => {
  const emails = addresses(1000, 'example.test');
  const names = times(1000, (index) => `${['Zoë Müller', 'O\'Neil, "Al"', '山田', 'Ann'][index % 4]} ${index}`);
  const image = Buffer.from(times(256, (byte) => byte));
  const subject = 'a subject that is long enough to be folded, with Grüße 🎉 in it, and then some more';
  const fileName = 'Übersicht der Bestellungen im vergangenen Geschäftsjahr "2026".csv';
  const content = {
    from: { email: 'news@app.test', name: 'Café, Inc.' },
    reply_to: { email: 'help@app.test' },
    subject: `{{ name }}: ${subject}`,
    headers: { 'List-Unsubscribe': '<https://app.test/u/{{ n }}>' },
    text_body: `Hello {{ name }} \n.\n${'long '.repeat(250)}`,
    amp_html_body: '<p>AMP {{ n }}</p>',
    html_body: '<p>{{ n }}</p><img src="cid:logo">',
    attachments: [
      { data: image.toString('base64'), base64: true, content_type: 'image/png', content_id: 'logo' },
      { data: 'ä,{{ n }}', content_type: 'text/csv', file_name: fileName },
    ],
  };
  const recipients = emails.map((email, n) => ({ email, name: names[n], substitutions: { n } }));
  expect((await inject(world().server, injection(recipients, { content }))).body.success_count).toBe(1000);

  const messages = await parsed(emails);
  expect(new Set(messages.map(({ id }) => id)).size).toBe(1000);
  for (const [n, message] of messages.entries()) {
    expect(message).toMatchObject({
      defects: [],
      signed: true,
      subject: `${names[n]}: ${subject}`,
      to: [[names[n], emails[n]]],
      types: [
        'multipart/mixed',
        'multipart/related',
        'multipart/alternative',
        'text/plain',
        'text/x-amp-html',
        'text/html',
        'image/png',
        'text/csv',
      ],
      contents: [
        `Hello ${names[n]} \r\n.\r\n${'long '.repeat(250)}`,
        `<p>AMP ${n}</p>`,
        `<p>${n}</p><img src="cid:logo">`,
        image.toString('hex'),
        'ä,{{ n }}',
      ],
      files: [fileName],
    });
  }
});

test('a message given as a string is encoded where it needs to be', async () => {
  const content = 'From: Café <news@app.test>\nTo: {{ to_header }}\nSubject: Für {{ name }}\n\nGrüße, {{ name }}\n';
  await inject(world().server, injection([{ email: 'raw@example.test', name: 'Zoë' }], { content }));
  expect(await parsed(['raw@example.test'])).toMatchObject([
    { defects: [], subject: 'Für Zoë', to: [['Zoë', 'raw@example.test']], contents: ['Grüße, Zoë\r\n'] },
  ]);
});

/** dkimpy verifies what reaches the peer, against the records that `dkim-keygen` printed. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { expect, test } from 'vitest';
import { AWKWARD_MESSAGES, everyKindOfSignature } from '../support/dkim.js';
import { inject, injection } from '../support/inject.js';
import { shared, temporaryFolder } from '../support/lifetime.js';
import { run, SHARDPOST } from '../support/process.js';
import { World } from '../support/world.js';

const VERIFY = `
import dkim, json, sys
records = json.loads(sys.argv[1])
message = open(sys.argv[2], 'rb').read()
count = sum(name == b'DKIM-Signature' for name, _ in dkim.DKIM(message).headers)
lookup = lambda name, timeout=5: records[name.decode()].encode()
print(json.dumps([dkim.DKIM(message).verify(index, lookup) for index in range(count)]))`;
const ALL_VALID = Array(8).fill(true);

const records: Record<string, string> = {};
const world = shared(async () => {
  const folder = temporaryFolder();
  for (const algo of ['rsa', 'ed25519']) {
    const flags = ['--algo', algo, '--selector', algo, '--out', join(folder, algo)];
    const { stdout } = await run(...SHARDPOST, 'dkim-keygen', 'app.test', ...flags);
    const [, name, strings] = /^(\S+) IN TXT "(.*)"$/m.exec(stdout);
    records[name] = strings.replaceAll('" "', '');
  }
  return World.start({
    listeners: [{}, { invalid_line_endings: 'Allow' }],
    config: { dkim: ['dkim.toml'], http_listener: { request_body_limit: '4 MB' } },
    files: { 'dkim.toml': stringify(everyKindOfSignature((algo) => join(folder, algo))) },
  });
});

async function verdicts(data: Buffer): Promise<boolean[]> {
  const file = join(temporaryFolder(), 'message.eml');
  writeFileSync(file, data);
  return JSON.parse((await run('/usr/bin/python3', '-c', VERIFY, JSON.stringify(records), file)).stdout);
}

let sent = 0;

async function overSmtp(data: string, listener = 0): Promise<Buffer> {
  const to = `user${++sent}@example.test`;
  const client = await world().server.connect({ listener }).greet();
  expect(await client.send({ to, data })).toMatch(/^250/);
  return (await world().peer.waitForMessage(to)).data;
}

test.each(Object.entries(AWKWARD_MESSAGES))('over SMTP, with %s', async (_name, data) => {
  expect(await verdicts(await overSmtp(data))).toEqual(ALL_VALID);
});

test.each([
  ...Object.entries(AWKWARD_MESSAGES),
  ['no final line end', 'From: news@app.test\n\nFor {{ email }}  '],
  [
    'structured content',
    { from: { email: 'news@app.test', name: 'Zoë' }, subject: 'À {{ email }}', html_body: ' <p>é' },
  ],
])('over HTTP, with %s', async (_name, content) => {
  const to = `user${++sent}@example.test`;
  expect((await inject(world().server, injection([to], { content }))).body).toMatchObject({ success_count: 1 });
  expect(await verdicts((await world().peer.waitForMessage(to)).data)).toEqual(ALL_VALID);
});

test('with mixed line ends on a listener that allows them', async () => {
  expect(await verdicts(await overSmtp(AWKWARD_MESSAGES['mixed line ends'], 1))).toEqual(ALL_VALID);
});

test('a changed header fails every signature', async () => {
  const data = await overSmtp(AWKWARD_MESSAGES['dot lines']);
  expect(await verdicts(Buffer.from(String(data).replace('Subject: Test', 'Subject: Best')))).toEqual(
    Array(8).fill(false),
  );
});

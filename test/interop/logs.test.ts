/** What Shardpost writes, read by other people's tools. */
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { addresses } from '../support/mail.js';
import { run } from '../support/process.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const READ_REPORT = `
import email, email.policy, json, sys
report = email.message_from_binary_file(open(sys.argv[1], 'rb'), policy=email.policy.default)
text, status, headers = report.iter_parts()
print(json.dumps({
    'defects': [str(defect) for part in report.walk() for defect in part.defects],
    'status': status.get_payload()[1]['Status'],
    'subject': headers.get_content().split('Subject: ')[1].strip(),
}))`;

test('zstd reads every record from rotated segments', async () => {
  const { server, peer } = await World.start({ config: { logs: { compression: 'zstd', max_file_size: '50 KB' } } });
  await server.sendEach(addresses(200, 'example.test'));
  await waitFor('the deliveries', () => peer.messages.length === 200);
  await server.stop();
  const segments = readdirSync(server.records.folder).map((name) => join(server.records.folder, name));
  const lines = (await run('zstd', '-dc', ...segments)).stdout.trimEnd().split('\n');
  expect(segments.length).toBeGreaterThan(2);
  expect(lines.filter((line) => JSON.parse(line).type === 'Delivery')).toHaveLength(200);
});

test("Python's email package reads a bounce message without defects", async () => {
  const world = await World.start({ config: { bounce_messages: { enable: true } } });
  await world.domain('gone.test', { RCPT: `550 5.1.1 é ${'long '.repeat(90)}` });
  await world.server.send({ from: 'me@example.test', to: 'pat@gone.test', data: 'Subject: Grüße\r\n\r\nHello.\r\n' });
  const file = join(world.server.folder, 'report.eml');
  writeFileSync(file, (await waitFor('the report', () => world.peer.messages[0])).data);
  const { stdout } = await run('python3', '-c', READ_REPORT, file);
  expect(JSON.parse(stdout)).toEqual({ defects: [], status: '5.1.1', subject: 'Grüße' });
});

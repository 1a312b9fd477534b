import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { makeTemporaryFolder } from '../../src/main/demo/sandbox/cleanup.js';

async function startDemo(): Promise<{ demo: ChildProcessWithoutNullStreams; temporary: string }> {
  const temporary = await makeTemporaryFolder('demo-test', (undo) => onTestFinished(async () => void (await undo())));
  // A demo that obeyed this variable would leave a spool behind.
  const env = { ...process.env, TMPDIR: temporary, SHARDPOST_SPOOL_DIR: join(temporary, 'real-spool') };
  const demo = spawn(process.execPath, ['dist/src/main/cli.js', 'demo'], { env });
  onTestFinished(() => void demo.kill());
  return { demo, temporary };
}

test('the demo ends by itself, says what became of each message, and leaves nothing behind', async () => {
  const { demo, temporary } = await startDemo();
  const [output, errors, [code]] = await Promise.all([text(demo.stdout), text(demo.stderr), once(demo, 'exit')]);
  expect({ code, errors }).toEqual({ code: 0, errors: '' });

  // The columns are sent, delivered, deferred, bounced and expired.
  expect(output).toMatch(/^fast\.test +█+ +2,000 +2,000 +0 +0 +0 /m);
  expect(output).toMatch(/^throttled\.test +█+ +200 +200 +[\d,]+ +0 +0 /m);
  expect(output).toMatch(/^deferring\.test +█+ +200 +180 +2\d\d +0 +20 /m);
  expect(output).toMatch(/^rejecting\.test +█+ +100 +0 +0 +100 +0 /m);
  expect(output).toMatch(/200 +deferred +451 4\.7\.1 Greylisted/);
  expect(output).toMatch(/20 +expired +551 5\.4\.7/);
  expect(output).toMatch(/100 +bounced +550 5\.1\.1 No such user/);
  expect(output).not.toContain('\x1b');
  expect(await readdir(temporary)).toEqual([]);
});

test('an interrupted demo cleans up', async () => {
  const { demo, temporary } = await startDemo();
  const exited = once(demo, 'exit');
  for await (const line of createInterface({ input: demo.stdout })) if (line.endsWith(' waiting')) break;
  expect(await readdir(temporary)).toHaveLength(1);
  demo.kill('SIGINT');
  expect(await exited).toEqual([130, null]);
  expect(await readdir(temporary)).toEqual([]);
});

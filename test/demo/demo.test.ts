import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import type { QueueList } from '../../src/main/api/queue-views.js';
import { makeTemporaryFolder } from '../../src/main/demo/sandbox/cleanup.js';
import { waitFor } from '../support/wait.js';

async function startDemo(...flags: string[]): Promise<{ demo: ChildProcessWithoutNullStreams; temporary: string }> {
  const temporary = await makeTemporaryFolder('demo-test', (undo) => onTestFinished(async () => void (await undo())));
  // A demo that obeyed this variable would leave a spool behind.
  const env = { ...process.env, TMPDIR: temporary, SHARDPOST_SPOOL_DIR: join(temporary, 'real-spool') };
  const demo = spawn(process.execPath, ['dist/src/main/cli.js', 'demo', ...flags], { env });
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

test('with --keep it serves a console on live traffic with stuck queues, until it is interrupted', async () => {
  const { demo, temporary } = await startDemo('--keep');
  const exited = once(demo, 'exit');
  const errors = text(demo.stderr);
  let output = '';
  demo.stdout.on('data', (chunk) => {
    output += chunk;
  });
  const url = await waitFor("the console's URL", () => /Console +(http:\S+)/.exec(output)?.[1]);

  const html = await (await fetch(url)).text();
  const files = [...html.matchAll(/(?:href|src)="(.*?)"/g)].map(([, path]) => fetch(url + path));
  const types = (await Promise.all(files)).map(({ headers }) => headers.get('content-type')?.split(';')[0]);
  expect(types).toEqual(['image/svg+xml', 'text/css', 'text/javascript']);
  expect(await (await fetch(`${url}console/preact-license`)).text()).toContain('MIT');

  const missing = new Set(['backoff', 'schedule', 'suspension', 'rate_limit', 'dns', 'tls']);
  await waitFor(
    () => `queues held by ${[...missing]}`,
    async () => {
      const { queues } = (await (await fetch(`${url}api/admin/queues/v1?limit=500`)).json()) as QueueList;
      for (const { cause } of queues) missing.delete(cause);
      return missing.size === 0;
    },
  );
  await waitFor("a rule's suspension", async () =>
    (await (await fetch(`${url}api/admin/suspend/v1`)).text()).includes('automation rule'),
  );

  demo.kill('SIGINT');
  expect(await exited).toEqual([130, null]);
  expect(await errors).toBe('');
  expect(await readdir(temporary)).toEqual([]);
});

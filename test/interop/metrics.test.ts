/** The metrics in Prometheus's own checker, and `top` on a real terminal. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { get, worldWithTraffic } from '../metrics/traffic.js';
import { onCleanup, shared } from '../support/lifetime.js';
import { SHARDPOST } from '../support/process.js';
import { waitFor } from '../support/wait.js';

const world = shared(worldWithTraffic);

// KumoMTA's names do not follow the conventions for suffixes.
const ABOUT_A_SUFFIX =
  /^(total_\w+|ready_(full|count)|smtp_server_rejections|delayed_due_to_\w+|dns_mx_resolve_\w+|connection_count|scheduled_(count|count_total|queue_count)|message_(\w+_resident_)?count) (counter metrics should have "_total"|non-counter metrics should not have "_total"|non-histogram and non-summary metrics should not have "_count") suffix$/;

test("promtool parses a busy server's metrics, and complains only of KumoMTA's names", async () => {
  const { server } = world();
  const input = await (await get(server, '/metrics')).text();
  expect(input).toContain('scheduled_by_tenant{tenant="a\\"b\\\\n} 1 <i>é"} 1\n');
  const { error, status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], {
    input,
    encoding: 'utf8',
    timeout: 20_000,
  });
  expect(error).toBeUndefined();
  expect(`${stdout}${stderr}`.split('\n').filter((line) => line !== '' && !ABOUT_A_SUFFIX.test(line))).toEqual([]);
  // 3 is for style. Text that cannot be parsed gives 1.
  expect(status).toBe(3);
});

test('top gives the terminal back as it found it', async () => {
  const top = [...SHARDPOST, 'top', '--endpoint', world().server.endpoint].map((word) => `'${word}'`).join(' ');
  const terminal = spawn('script', ['-qec', `stty -g; ${top} && stty -g`, '/dev/null'], {
    env: { ...process.env, TERM: 'xterm' },
  });
  onCleanup(() => terminal.kill());
  let screen = '';
  terminal.stdout.setEncoding('utf8').on('data', (text) => {
    screen += text;
  });
  await waitFor('the dashboard', () => screen.includes('Press q'));
  terminal.stdin.write('q');
  expect(await once(terminal, 'close')).toEqual([0, null]);
  const [settings] = screen.split('\r\n');
  expect(screen).toContain('451 4.7.1');
  expect(screen.slice(screen.lastIndexOf('\x1b[?25h'))).toBe(`\x1b[?25h\x1b[?1049l${settings}\r\n`);
});

import { expect, test } from 'vitest';
import { run } from '../support/process.js';

test('the xfer trial drains a node through a kill of each side, and every message arrives once', async () => {
  const { stdout } = await run(process.execPath, 'dist/bench/main.js', 'xfer', '--backlog', '2000');
  expect(stdout).toMatch(/^Accepted messages +2,000$.*^Lost messages +0$\n^Repeated messages +0$/ms);
});

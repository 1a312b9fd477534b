import { expect, test } from 'vitest';
import { livenessBecomes } from '../faults/health.js';
import { World } from '../support/world.js';

test('a shard that a handler blocks is restarted, and its mail is delivered', async () => {
  const world = await World.start({
    shards: 1,
    policy: `
      const fs = require('node:fs');
      mta.on('throttle_insert_ready_queue', () => {
        if (fs.existsSync(__dirname + '/blocked')) return;
        fs.writeFileSync(__dirname + '/blocked', '');
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      });`,
  });
  await world.server.send({ to: 'pat@example.test' });
  await livenessBecomes(world.server, /^200 DEGRADED: a shard is blocked/);
  await world.server.says(/its thread was blocked for 10s/);
  await world.peer.waitForMessage('pat@example.test');
  expect(world.peer.recipients).toEqual(['pat@example.test']);
});

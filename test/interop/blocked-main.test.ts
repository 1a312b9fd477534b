import { expect, test } from 'vitest';
import { CLOSED } from '../support/client.js';
import { World } from '../support/world.js';

// It needs no peer, but is here because it takes half a minute.
test('a library that blocks the main thread ends the process, and its client gets no 250', async () => {
  const { server } = await World.start({
    shards: 1,
    files: { 'library.cjs': 'module.exports = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);' },
    policy: `mta.on('smtp_server_message_received', require('./library.cjs'));`,
  });
  const client = await server.connect().greet();
  expect(await client.send({ to: 'ada@example.test' })).toBe(CLOSED);
  expect((await server.process.ended).status).toBe('SIGKILL');
  expect(server.process.stderr).toContain('the main thread was blocked for 30s');
});

import { expect, test } from 'vitest';
import { World } from '../../bench/simulation/world.js';

/** Sends three messages, and gives the last three arguments of each requeue. */
async function requeues(path: object, setUp = (_world) => {}) {
  const world = new World({ path });
  const calls = [];
  world.on('requeue_message', (_message, _response, ...rest) => void calls.push(rest));
  setUp(world);
  world.send('a.test', 3);
  await world.run(5000);
  return calls;
}

test.each([
  ['MessageRateThrottle', { max_message_rate: '1/h' }],
  ['ConnectionRateThrottle', { max_connection_rate: '1/h', max_deliveries_per_connection: 1 }],
])('a long wait is a %s, with its delay and no attempt', async (reason, path) =>
  expect(await requeues(path)).toEqual(Array(2).fill([['Received', reason], false, expect.closeTo(3_600_000, -3)])),
);

test('a site that keeps refusing connections has its whole ready queue deferred', async () => {
  const path = { connection_limit: 1, consecutive_connection_failures_before_delay: 1 };
  const calls = await requeues(path, ({ network }) => Object.assign(network, { greeting: '421 busy' }));
  expect(calls).toEqual([
    [['LoggedTransientFailure'], true, null],
    [['LoggedTransientFailure'], true, null],
    [['TooManyConnectionFailures', 'LoggedTransientFailure'], true, null],
  ]);
});

test('the watchdog drops a stuck connection without using an attempt', async () => {
  const hang = ({ network }) => Object.assign(network, { answerMessage: () => undefined });
  const [first] = await requeues({ dispatcher_progress_watchdog_timeout: '2s' }, hang);
  expect(first).toEqual([['DispatcherDrop', 'LoggedTransientFailure'], false, null]);
});

test.each([
  [false, 1],
  [true, 2],
])(
  'with aggressive_connection_opening %s, mail that expires while a dial waits leads to %d dials',
  async (isOn, dials) => {
    const path = {
      max_connection_rate: '1/10s',
      max_deliveries_per_connection: 1,
      aggressive_connection_opening: isOn,
    };
    const world = new World({ queue: { max_age: '2s' }, path });
    world.send('a.test', 2);
    await world.run(15_000);
    expect(world.network.dialledAtMs).toHaveLength(dials);
  },
);

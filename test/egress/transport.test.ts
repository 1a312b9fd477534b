import { describe, expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { hangUp, type Script, silence } from '../support/peer.js';
import { summaryOf } from '../support/records.js';
import { shapingBySite } from '../support/sites.js';
import { World } from '../support/world.js';

describe('LMTP', () => {
  const world = shared(() =>
    World.start({ shards: 1, shaping: { use_lmtp: true }, listeners: [{ batch_handling: 'BatchByDomain' }] }),
  );
  async function outcomes(...to: string[]): Promise<string[]> {
    await world().server.send({ to });
    return Promise.all(to.map((recipient) => world().server.records.firstAttempt(recipient).then(summaryOf)));
  }

  test('each accepted recipient has a reply of its own, and the connection stays in step', async () => {
    const peer = await world().domain('store.test', {
      RCPT: ({ line }) => (line.includes('nobody') ? '550 5.1.1 unknown' : undefined),
      dot: ({ line }) => ({ 'full@store.test': '452 4.2.2 full', 'shut@store.test': '550 5.2.1 shut' })[line],
    });
    expect(await outcomes('full@store.test', 'nobody@store.test', 'ada@store.test', 'shut@store.test')).toEqual([
      'TransientFailure 452 4.2.2 full',
      'Bounce 550 5.1.1 unknown',
      'Delivery 250 2.0.0 queued',
      'Bounce 550 5.2.1 shut',
    ]);
    expect(await world().outcome('bob@store.test')).toMatch(/^Delivery /);
    expect(peer.sessions.map(({ commands }) => commands[0])).toEqual(['LHLO mta.test']);
  });

  test('a disconnection between replies leaves only the rest in doubt', async () => {
    await world().domain('cut.test', { dot: ({ count, socket }) => count === 2 && socket.end() });
    expect(await outcomes('ada@cut.test', 'bob@cut.test')).toEqual([
      'Delivery 250 2.0.0 queued',
      expect.stringMatching(/^TransientFailure 400 .*possibly delivered/),
    ]);
  });

  test('there is no falling back to HELO', async () => {
    await world().domain('smtp.test', { LHLO: '500 what' });
    expect(await world().outcome('ada@smtp.test')).toMatch(/^TransientFailure 400 .*LHLO refused: 500 what$/);
  });
});

const STRATEGIES = ['ConnectNextHost', 'ReconnectSameHost', 'TerminateSession'];
const zoneOf = (strategy: string) => `${strategy.toLowerCase()}.test`;
const detours = STRATEGIES.map((strategy) => [
  `.${zoneOf(strategy)}`,
  { try_next_host_on_transport_error: true, reconnect_strategy: strategy, rcpt_to_timeout: '500ms' },
]);
const world = shared(() => World.start({ shards: 1, ...shapingBySite(Object.fromEntries(detours)) }));

describe.for(STRATEGIES)('try_next_host_on_transport_error with %s', (strategy) => {
  /** Sends a message to a domain with these hosts, and then one that shows that no more is to come of the first. */
  async function history(name: string, count: number, ...scripts: Script[]) {
    const domain = `${name}.${zoneOf(strategy)}`;
    const MX = scripts.map((_, index) => `mx${index}.${domain}`);
    const peers = await Promise.all(scripts.map((script, index) => world().host(MX[index], script)));
    world().dns.zone[domain] = { MX };
    const recipient = `ada@${domain}`;
    await world().server.send({ to: recipient });
    await world().server.records.several(1 + count, { recipient });
    await world().attempt(`after-${domain}@example.test`);
    const records = world()
      .server.records.all({ recipient })
      .filter(({ type }) => type !== 'Reception');
    return {
      records: records.map(({ type, num_attempts: attempts }) => `${type} ${attempts}`),
      tries: peers.map((peer) => peer.timesReached('MAIL')),
    };
  }

  const leaving = { MAIL: '421 4.3.2 leaving' };

  test('a 421, a timeout and a disconnection are logged, and cost no attempt', async () =>
    expect(await history('moving', 4, leaving, { RCPT: silence }, { DATA: hangUp }, {})).toEqual({
      records: ['TransientFailure 0', 'TransientFailure 0', 'TransientFailure 0', 'Delivery 0'],
      tries: [1, 1, 1, 1],
    }));

  test('the last host is the end of it', async () =>
    expect((await history('failing', 2, leaving, leaving)).tries).toEqual([1, 1]));

  test.for<[string, Script]>([
    ['greylisted', { RCPT: '451 4.7.1 later' }],
    ['possibly-delivered', { dot: hangUp }],
  ])('a %s message waits for its retry', async ([name, script]) =>
    expect(await history(name, 1, script, {})).toEqual({ records: ['TransientFailure 0'], tries: [1, 0] }),
  );
});

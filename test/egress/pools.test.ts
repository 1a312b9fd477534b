import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses, times } from '../support/mail.js';
import { summaryOf } from '../support/records.js';
import { World } from '../support/world.js';

const pooled = (egress_pool: string) => ({ egress_pool });
const world = shared(() =>
  World.start({
    shards: 4,
    sources: {
      source: {
        a: { source_address: '127.0.1.2' },
        b: { source_address: '127.0.1.3' },
        // No machine has this documentation address, so the bind fails and nothing is sent.
        gone: { source_address: '192.0.2.1', suspend_when_unplumbed: { duration: '1h' } },
      },
      pool: {
        both: { a: { weight: 3 }, b: {} },
        even: { a: {}, b: {} },
        empty: {},
        half: { gone: {}, a: {} },
        unspecified: { a: {}, b: {} },
      },
    },
    queues: {
      'weighted.test': pooled('both'),
      'warm.test': pooled('even'),
      'empty.test': pooled('empty'),
      'half.test': { ...pooled('half'), retry_interval: '200ms' },
      'policy.test': pooled('made'),
      'lost.test': pooled('lost'),
    },
    shapingFile: {
      provider: {
        big: {
          match: [{ MXSuffix: '.big.test' }],
          provider_connection_limit: 2,
          smtp_auth_plain_password: { key_data: 'hunter2' },
        },
      },
      'warm.test': {
        mx_rollup: false,
        sources: { a: { source_selection_rate: '2/h' }, b: { additional_source_selection_rates: { warm: '3/h' } } },
      },
    },
    files: { 'extra.toml': '[default]\nprohibited_hosts = []\nprovider_name = "from-policy"' },
    policy: `
      const shaping = await mta.shaping.load(['shaping.toml', 'extra.toml']);
      mta.on('get_egress_pool', (name) => (name === 'made' ? mta.makeEgressPool({ name, entries: [{ name: 'c' }] }) : undefined));
      mta.on('get_egress_source', (name) => (name === 'c' ? mta.makeEgressSource({ name, source_address: '127.0.1.4' }) : undefined));
      mta.on('get_egress_path_config', (domain, source, site) => (source === 'c' ? shaping.getEgressPathConfig(domain, source, site) : undefined));`,
  }),
);

const sentFrom = (peer, address: string) => peer.messages.filter(({ session }) => session.from === address).length;

test('a pool weighted 3:1 sends 3:1', async () => {
  const peer = await world().domain('weighted.test');
  await world().server.sendEach(addresses(200, 'weighted.test'));
  await peer.waitForAll(addresses(200, 'weighted.test'));
  expect([sentFrom(peer, '127.0.1.2'), sentFrom(peer, '127.0.1.3')]).toEqual([150, 50]);
});

test('a source that has spent its selection rate is passed over, until none is left', async () => {
  await world().domain('warm.test');
  await world().server.sendEach(addresses(6, 'warm.test'));
  const delivered = await world().server.records.several(5, { type: 'Delivery', queue: 'warm.test' });
  expect(delivered.map((record) => record.egress_source).sort()).toEqual(['a', 'a', 'b', 'b', 'b']);
  expect(summaryOf(await world().server.records.first({ type: 'TransientFailure', queue: 'warm.test' }))).toBe(
    'TransientFailure 451 4.4.4 KumoMTA internal: no sources for warm.test pool=`even` are eligible for selection at this time',
  );
});

test('an empty pool defers its mail, and one that nothing defines refuses it', async () => {
  expect(await world().outcome('a@empty.test')).toBe(
    'TransientFailure 451 4.4.4 KumoMTA internal: no sources available for empty.test pool=`empty`',
  );
  expect(await (await world().server.connect().greet()).send({ to: 'a@lost.test' })).toMatch(/^421 4\.3\.0/);
  await world().server.says(/there is no egress pool \\"lost\\"/);
});

test('a source that cannot be bound is suspended, and the other takes its mail', async () => {
  const peer = await world().domain('half.test');
  await world().server.sendEach(addresses(10, 'half.test'));
  await peer.waitForAll(addresses(10, 'half.test'));
  expect((await world().server.command('resolve-egress-path', 'half.test', 'gone')).stdout).toContain(
    'Suspended:   suspend_when_unplumbed',
  );
});

test('a policy can give the pool, the source and the path', async () => {
  const peer = await world().domain('policy.test');
  expect(await world().attempt('a@policy.test')).toMatchObject({
    type: 'Delivery',
    egress_pool: 'made',
    site: 'c->mx.policy.test@smtp_client',
    provider_name: 'from-policy',
  });
  expect(sentFrom(peer, '127.0.1.4')).toBe(1);
});

test("a provider's connection limit holds for each source, over all its sites and shards", async () => {
  const peak = new Map<string, number>();
  const peers = [];
  const greeting = ({ session: { from } }) => {
    const open = peers.flatMap(({ sessions }) => sessions).filter((session) => session.open && session.from === from);
    peak.set(from, Math.max(peak.get(from) ?? 0, open.length));
  };
  const hosts = times(3, (n) => `mx.site${n}.big.test`);
  for (const host of hosts) peers.push(await world().host(host, { greeting, dot: () => sleep(2) }));
  const recipients = addresses(240, ...hosts.flatMap((host) => world().domainsOnSite(host, 4)));
  await world().server.sendEach(recipients);
  await world().server.records.several(240, { type: 'Delivery', provider_name: 'big' });
  expect(Object.fromEntries(peak)).toEqual({ '127.0.1.2': 2, '127.0.1.3': 2 });
});

test('resolve-egress-path says where each setting comes from, and hides secrets', async () => {
  world().dns.zone['shown.test'] = { MX: ['mx.shown.big.test'] };
  world().dns.zone['mx.shown.big.test'] = { A: ['127.0.0.99'] };
  const { stdout } = await world().server.command('resolve-egress-path', 'Shown.test', 'b');
  expect(stdout).toMatch(
    /^Host: +\d+ mx\.shown\.big\.test \(127\.0\.0\.99\)\nReady queue: b->mx\.shown\.big\.test@smtp_client$/m,
  );
  expect(stdout).toMatch(
    /^additional_connection_limits\.shaping-provider-big-b-limit = 2 +# \S+shaping\.toml \[provider\.big\]$/m,
  );
  expect(stdout).toMatch(/^idle_timeout = "1m" +# default$/m);
  const json = await world().server.command('resolve-egress-path', 'shown.test', '--json');
  expect(JSON.parse(json.stdout).path_config.smtp_auth_plain_password).toBe('(hidden)');
  expect(await world().server.command('resolve-egress-path', 'missing.test')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('NXDOMAIN'),
  });
});

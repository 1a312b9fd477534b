import { expect, test } from 'vitest';
import type { Overview } from '../../src/main/metrics/overview-view.js';
import { overview as overviewSchema } from '../../src/main/metrics/overview-view.js';
import { providerSummary, queueSummary } from '../../src/main/metrics/summary-views.js';
import { shared } from '../support/lifetime.js';
import { atFirst } from '../support/peer.js';
import { Process, SHARDPOST } from '../support/process.js';
import { waitFor } from '../support/wait.js';
import { get, getJson, ODD_TENANT, overviewWhen, worldWithTraffic } from './traffic.js';

const world = shared(worldWithTraffic);
const ODD_QUEUE = `spring:${ODD_TENANT}@slow.test`;

async function metricValues(): Promise<Record<string, unknown>> {
  const metrics = await getJson<Record<string, { value: unknown }>>(world().server, '/metrics.json');
  return Object.fromEntries(Object.entries(metrics).map(([name, { value }]) => [name, value]));
}

test('the overview has the totals, the shards, the failures and a history that adds up', async () => {
  const { server } = world();
  const lastSecond = Math.floor(Date.now() / 1000);
  const overview = overviewSchema.parse(
    await overviewWhen(server, ({ history }) => (history.at(-1)?.at ?? 0) > lastSecond),
  );
  expect(overview).toMatchObject({
    hostname: 'mta.test',
    obstacle: null,
    faults: [],
    totals: { accepted: 14, delivered: 7, deferred: 5, bounced: 2 },
    queued: 5,
    queue_count: 3,
    oldest_due_seconds: 0,
    failures: [
      { type: 'TransientFailure', count: 5 },
      { type: 'Bounce', count: 2, queue: 'gone.test' },
    ],
  });
  const { shards, history } = overview;
  expect(shards.reduce((sum, { delivered }) => sum + delivered, 0)).toBe(7);
  expect(shards.reduce((sum, { queued }) => sum + queued, 0)).toBe(5);
  expect(history.some(({ accepted }) => accepted > 0)).toBe(true);
  const later = await getJson<Overview>(server, `/api/admin/overview/v1?since=${lastSecond}`);
  expect(later.history[0]?.at).toBe(lastSecond + 1);
});

test("the JSON form has KumoMTA's shapes, and the values of the traffic", async () => {
  const { server } = world();
  const client = await server.connect().greet();
  await client.command('DATA');
  await server.connect({ listener: 1 }).greet();
  expect(await server.connect({ listener: 1 }).reply()).toMatch(/^421 /);
  const other = `127.0.0.1:${server.ports[1]}`;
  const listener = `127.0.0.1:${server.port}`;
  const values = await metricValues();
  expect(values).toMatchObject({
    total_messages_received: { service: { esmtp_listener: 12, [`esmtp_listener:${listener}`]: 12, http_listener: 2 } },
    total_messages_delivered: { service: { smtp_client: 7, lua: 0 } },
    total_messages_transfail: { service: { smtp_client: 5 } },
    total_messages_fail: { service: { smtp_client: 2 } },
    total_messages_delivered_by_provider: { provider: { 'mx.example.test': 7, 'mx.slow.test': 0 } },
    total_messages_fail_by_provider_and_source: expect.arrayContaining([
      { provider: 'mx.gone.test', source: 'unspecified', pool: 'unspecified', '@': 2 },
    ]),
    total_connection_count: { service: { esmtp_listener: 6, http_listener: 1 } },
    connection_count: { service: { esmtp_listener: 2, http_listener: 0 } },
    total_connections_denied: { service: { esmtp_listener: 1, [`esmtp_listener:${other}`]: 1 } },
    smtp_server_rejections: { service: { total: 1, [listener]: 1, [other]: 0 } },
    scheduled_count: { queue: { 'slow.test': 3, [ODD_QUEUE]: 1 } },
    scheduled_by_domain: { domain: { 'slow.test': 5 } },
    scheduled_by_tenant_campaign: [{ tenant: ODD_TENANT, campaign: 'spring', '@': 1 }],
    queued_count_by_provider: { provider: { 'mx.slow.test': 5 } },
    scheduled_count_total: 5,
    scheduled_queue_count: 3,
    message_count: 5,
    dns_mx_resolve_status_fail: 0,
    smtpsrv_transaction_duration: { count: 4 },
    // An injection may be stored in one batch or in two.
    message_save_latency: { count: expect.toBeOneOf([5, 6]) },
    dkim_signer_sign: { count: 6 },
    shardpost_queued_messages: { cause: { backoff: 5, dns: 0 } },
    shardpost_accepting: 1,
  });
  expect(JSON.stringify(values.scheduled_by_tenant)).toContain('"__proto__":1');
  expect(values.dns_mx_resolve_status_ok).toBeGreaterThanOrEqual(3);
  expect(values.memory_limit).toBeGreaterThan(values.memory_usage as number);
});

test('the text form takes a prefix, and refuses one that would break it', async () => {
  const { server } = world();
  const response = await get(server, '/metrics?prefix=mta_');
  expect(response.headers.get('content-type')).toContain('text/plain; version=0.0.4');
  const text = await response.text();
  expect(text).toMatch(/^mta_total_messages_delivered\{service="smtp_client:\S+mx\.example\.test\S*"\} 7$/m);
  expect(text).toMatch(/^mta_shardpost_commit_duration_seconds_count [1-9]/m);
  expect(text).toMatch(/^mta_shardpost_shard_busy_seconds_total\{shard="1"\} \d*\.\d+$/m);
  expect(text).toMatch(/^mta_disk_free_bytes\{name="data spool"\} [1-9]/m);
  expect(
    text
      .trimEnd()
      .split('\n')
      .filter((line) => !/^(# (HELP|TYPE) )?mta_/.test(line)),
  ).toEqual([]);
  const refusal = await get(server, '/metrics?prefix=1%0A');
  expect([refusal.ok, await refusal.text()]).toEqual([false, expect.stringContaining('a prefix is up to 64')]);
});

test('queue-summary sorts, limits and picks a domain on the server, and marks a suspension', async () => {
  const { server } = world();
  await fetch(new URL('/api/admin/suspend/v1', (await get(server, '/metrics')).url), {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ queue_names: ['slow.test'], reason: 'ticket \u202e7' }),
  });
  const { stdout } = await server.command('queue-summary', '--by-volume', '--limit', '1', '--domain', 'SLOW.test.');
  expect(stdout).toMatch(/^SITE +SOURCE +PROTO +D +T +C +Q/);
  expect(stdout).toMatch(/^mx\.slow\.test +unspecified +smtp_client +0 +5 +\d +0$/m);
  expect(stdout).toMatch(/^slow\.test +3 {2}suspended: ticket \\u202e7\nand 2 more\n$/m);
  expect(stdout).not.toContain('example.test');

  const all = queueSummary.parse(await getJson(server, '/api/admin/queue-summary/v1'));
  expect(all.scheduled_queues.map(({ name }) => name)).toEqual(['__proto__@slow.test', 'slow.test', ODD_QUEUE]);
  expect(await getJson(server, '/api/admin/queue-summary/v1?domain=example.test')).toMatchObject({
    ready_queues: [{ site: 'mx.example.test', delivered: 7 }],
    scheduled_queues: [],
  });
});

test('provider-summary lists the largest first, with pools and domains', async () => {
  const { server } = world();
  const { stdout } = await server.command('provider-summary', '--by-pool', '--show-domains');
  expect(stdout).toMatch(
    /^PROVIDER +POOL +D +T +F +C +Q +DOMAINS\n.*\nmx\.slow\.test +unspecified +0 +5 +0 +\d +5 +slow\.test\n/,
  );
  expect(providerSummary.parse(await getJson(server, '/api/admin/provider-summary/v1?limit=2'))).toMatchObject({
    total_providers: 3,
    providers: [{ provider: 'mx.slow.test' }, { provider: 'mx.example.test', pool: null, delivered: 7 }],
  });
});

test('top --once prints the dashboard, in which a reply stays text', async () => {
  const { stdout } = await world().server.command('top', '--once');
  expect(stdout).toMatch(/^accepted +14 /m);
  expect(stdout).toMatch(/^ +5 +deferred .*451 4\.7\.1 .*later/m);
  expect(stdout).not.toContain('\x1b');
});

test('in a pipe, top prints a line for each update until it is stopped', async () => {
  const top = new Process([...SHARDPOST, 'top', '--update-interval', '0.1', '--endpoint', world().server.endpoint]);
  await waitFor('two updates', () => top.stdout.split('\n').length > 2);
  expect(await top.end('SIGINT')).toBe(130);
  expect(top.stdout).toMatch(/^(\S+Z accepted=\S+ delivered=\S+ deferred=\S+ bounced=\S+ queued=5 .*\n)+$/);
});

test("a shard's death is counted, and the totals outlive it", async () => {
  const { server } = world();
  await world().domain('fatal.test', { RCPT: atFirst('451 4.0.0 fatal') });
  await server.send({ to: 'pat@fatal.test' });
  const overview = await overviewWhen(server, ({ totals }) => totals.delivered === 8);
  expect(overview.shards.map(({ restarts }) => restarts).sort()).toEqual([0, 1]);
});

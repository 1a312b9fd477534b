/** The memory that very many destinations take: when their mail is delivered, when it is deferred, and when it is all due at once. */
import { setTimeout as sleep } from 'node:timers/promises';
import { withCleanup } from '../../src/main/demo/sandbox/cleanup.js';
import type { Overview } from '../../src/main/metrics/overview-view.js';
import { fillBacklog } from '../load/backlog.js';
import { Ledger } from '../load/ledger.js';
import { relay } from '../load/relay.js';
import type { Comparison } from '../measure/compare.js';
import { peakMegabytes } from '../measure/memory-watch.js';
import { MOST_SECONDS } from '../options.js';
import { MX, type Suite } from '../suites.js';
import { type Server, setUp } from './rig.js';
import type { Finding, Trial, TrialResult } from './trial.js';

const PATIENCE_MS = 60_000;

async function retryAll({ admin }: Server, messages: number, signal: AbortSignal): Promise<void> {
  await admin.post('/api/admin/rebind/v1', { data: {}, always_flush: true });
  let [done, movedAtMs] = [0, performance.now()];
  while (done < messages) {
    await sleep(500, undefined, { signal });
    const { deferred } = (await admin.json<Overview>('/api/admin/overview/v1')).totals;
    if (deferred > done) [done, movedAtMs] = [deferred, performance.now()];
    else if (performance.now() - movedAtMs > PATIENCE_MS) throw new Error(`Only ${done} messages were tried again.`);
  }
}

async function run(domains: number, comparison: Comparison): Promise<TrialResult> {
  const { signal, watchRun } = comparison;
  const show = watchRun('domains');
  const suite: Suite = {
    ...MX,
    load: { ...MX.load, domains },
    settings: { ...MX.settings, queues: { default: { retry_interval: '12h' } } },
  };
  const ledger = new Ledger(domains);
  const findings = await withCleanup(async (defer): Promise<Finding[]> => {
    const rig = await setUp(suite, ledger, comparison, defer);
    const phase = (label: string, work: (server: Server) => Promise<void>): Promise<Finding[]> =>
      withCleanup(async (deferStop) => {
        const server = await rig.start(deferStop);
        const startedAtMs = performance.now();
        const peak = await peakMegabytes(server.pid, work(server));
        return [
          { label: `${label}: peak anonymous memory (MB)`, value: peak },
          { label: `${label}: domains per second`, value: (1000 * domains) / (performance.now() - startedAtMs) },
        ];
      });
    const common = { patienceMs: PATIENCE_MS, signal };
    const limit = { messages: domains, durationMs: MOST_SECONDS * 1000 };
    const shape = { messages: domains, queues: domains };
    return [
      { label: 'Domains, each a site of its own with one message', value: domains },
      ...(await phase('Delivered', ({ smtpPort: port }) =>
        relay({
          ...common,
          port,
          shape: suite.load,
          ledger,
          limit,
          onTick: (...progress) => show('delivering', ...progress),
        }),
      )),
      ...(await phase('Deferred', ({ smtpPort, admin }) =>
        fillBacklog({ ...common, smtpPort, admin, shape, onTick: (done) => show('deferring', done, 0) }),
      )),
      ...(await phase('Flushed after a restart', (server) => retryAll(server, domains, signal))),
    ];
  });
  ledger.assertExactlyOnce();
  return { findings };
}

export const domains: Trial = {
  name: 'domains',
  summary: '100,000 domains: memory while their mail is delivered, deferred, and tried again all at once',
  run: (options, comparison) => run(options.domains ?? 100_000, comparison),
};

/** What it costs to look at a server that holds a backlog: the time of each answer, and the relay rate that is lost. */
import { setTimeout as sleep } from 'node:timers/promises';
import { withCleanup } from '../../src/main/demo/sandbox/cleanup.js';
import type { AdminClient } from '../load/admin-client.js';
import { type BacklogShape, backlogShape, fillBacklog } from '../load/backlog.js';
import { Ledger } from '../load/ledger.js';
import { inspectionPaths, TIMED_PATHS, whilePolling } from '../load/poller.js';
import { type RelayOptions, relay } from '../load/relay.js';
import type { Comparison } from '../measure/compare.js';
import { measureLoad } from '../measure/run.js';
import { PATIENT_RELAY } from '../suites.js';
import { alternate } from './alternate.js';
import { setUp } from './rig.js';
import type { Finding, Trial, TrialResult } from './trial.js';

// The server reuses a count of its queues for longer the more there are. The pause lets that go stale.
const PAUSE_MS_PER_QUEUE = 1;
const LONGEST_PAUSE_MS = 20_000;

async function timeAnswers(admin: AdminClient, { queues }: BacklogShape, { signal }: Comparison): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const [route, path] of Object.entries(TIMED_PATHS)) {
    await sleep(Math.min(queues * PAUSE_MS_PER_QUEUE, LONGEST_PAUSE_MS), undefined, { signal });
    findings.push({ label: `Time to answer ${route} (ms)`, value: await admin.time(path) });
  }
  return findings;
}

async function run(shape: BacklogShape, comparison: Comparison): Promise<TrialResult> {
  const { runs, warmUp, measured, patienceMs, signal, watchRun } = comparison;
  const ledger = new Ledger(2 * warmUp.messages + 2 * runs * measured.messages);
  const show = watchRun('inspect');
  const findings = await withCleanup(async (defer): Promise<Finding[]> => {
    const { pid, smtpPort, admin } = await (await setUp(PATIENT_RELAY, ledger, comparison, defer)).start(defer);
    await fillBacklog({
      smtpPort,
      admin,
      shape,
      patienceMs,
      signal,
      onTick: (done) => show('filling the backlog', done, 0),
    });
    show('timing answers', 0, 0);
    const answers = await timeAnswers(admin, shape, comparison);

    const onTick: RelayOptions['onTick'] = (...progress) => show('relaying', ...progress);
    const load = { port: smtpPort, shape: PATIENT_RELAY.load, ledger, limit: measured, patienceMs, signal, onTick };
    await relay({ ...load, limit: warmUp });
    const paths = await inspectionPaths(admin);
    await whilePolling(admin, paths, [], relay({ ...load, limit: warmUp }));
    const answersMs: number[] = [];
    const rates = await alternate(
      runs,
      ['Polled', () => whilePolling(admin, paths, answersMs, measureLoad(pid, load))],
      ['Not polled', () => measureLoad(pid, load)],
    );
    return [
      { label: 'Deferred messages', value: shape.messages },
      { label: 'Queues', value: shape.queues },
      ...answers,
      { label: 'Routes, each polled once a second', value: paths.length },
      { label: 'Slowest answer while relaying (ms)', value: Math.max(...answersMs) },
      ...rates,
    ];
  });
  ledger.assertExactlyOnce();
  return { findings };
}

export const inspect: Trial = {
  name: 'inspect',
  summary: 'a million deferred messages: answer times, and the relay rate while every route is polled',
  run: (options, comparison) => run(backlogShape(options), comparison),
};

/** What it costs to look at a server that holds a backlog: the time of each answer, and the relay rate that is lost. */
import { setTimeout as sleep } from 'node:timers/promises';
import { makeTemporaryFolder, withCleanup } from '../../src/main/demo/sandbox/cleanup.js';
import { startResolver } from '../../src/main/demo/sandbox/resolver.js';
import { AdminClient } from '../load/admin-client.js';
import { type BacklogShape, fillBacklog } from '../load/backlog.js';
import { Ledger } from '../load/ledger.js';
import { inspectionPaths, TIMED_PATHS, whilePolling } from '../load/poller.js';
import { type RelayOptions, relay } from '../load/relay.js';
import { startSink } from '../load/sink.js';
import type { Contender } from '../servers/contender.js';
import type { Suite } from '../suites.js';
import type { Comparison, SuiteResult } from './compare.js';
import { type Figures, medianFigures } from './figures.js';
import { measureLoad } from './run.js';
import { median } from './statistics.js';

// The server reuses a count of its queues for longer the more there are. The pause lets that go stale.
const PAUSE_MS_PER_QUEUE = 1;
const LONGEST_PAUSE_MS = 20_000;

export interface AnswerTime {
  readonly route: string;
  readonly medianMs: number;
  readonly slowestMs: number;
}

/** Its two "servers" are one, with and without polling. */
export interface InspectionResult extends SuiteResult {
  readonly backlog: BacklogShape & { readonly fillMs: number };
  readonly answers: readonly AnswerTime[];
  readonly polledRoutes: number;
}

function answerTime(route: string, timesMs: readonly number[]): AnswerTime {
  return { route, medianMs: median(timesMs), slowestMs: timesMs.reduce((a, b) => Math.max(a, b), 0) };
}

async function timeAnswers(
  admin: AdminClient,
  { queues }: BacklogShape,
  { runs, signal }: Comparison,
): Promise<AnswerTime[]> {
  const answers: AnswerTime[] = [];
  for (const [route, path] of Object.entries(TIMED_PATHS)) {
    const timesMs: number[] = [];
    while (timesMs.length < runs) {
      await sleep(Math.min(queues * PAUSE_MS_PER_QUEUE, LONGEST_PAUSE_MS), undefined, { signal });
      timesMs.push(await admin.time(path));
    }
    answers.push(answerTime(route, timesMs));
  }
  return answers;
}

function comparePolling(polled: Figures[], quiet: Figures[]): Pick<SuiteResult, 'servers' | 'ratios'> {
  // Each round is set against its neighbour, which met the machine at about the same speed.
  const ratio = (figure: keyof Figures): number =>
    median(polled.map((round, index) => round[figure] / (quiet[index] as Figures)[figure]));
  return {
    servers: [
      { server: 'Polled', median: medianFigures(polled), runs: polled },
      { server: 'Not polled', median: medianFigures(quiet), runs: quiet },
    ],
    ratios: [
      {
        against: 'Not polled',
        messagesPerSecond: ratio('messagesPerSecond'),
        serverCpuUsPerMessage: ratio('serverCpuUsPerMessage'),
      },
    ],
  };
}

export async function inspect(suite: Suite, shape: BacklogShape, comparison: Comparison): Promise<InspectionResult> {
  const { contenders, runs, warmUp, measured, patienceMs, signal, watchRun } = comparison;
  const ledger = new Ledger(warmUp.messages + 2 * runs * measured.messages);
  const result = await withCleanup(async (defer): Promise<InspectionResult> => {
    const folder = await makeTemporaryFolder('shardpost-bench', defer);
    const peers = { dns: await startResolver(defer), smtp: await startSink(ledger, suite.load.messageBytes, defer) };
    const { pid, smtpPort, httpPort = 0 } = await (contenders[0] as Contender).start({ suite, folder, peers }, defer);
    const admin = new AdminClient(httpPort, defer);
    const show = watchRun(suite.name);

    const startedAtMs = performance.now();
    const onTick = (fractionDone: number): void => show('filling the backlog', fractionDone, 0);
    await fillBacklog({ smtpPort, admin, shape, patienceMs, signal, onTick });
    const backlog = { ...shape, fillMs: performance.now() - startedAtMs };
    show('timing answers', 0, 0);
    const answers = await timeAnswers(admin, shape, comparison);

    const load = { port: smtpPort, shape: suite.load, ledger, patienceMs, signal };
    const warming: RelayOptions = { ...load, limit: warmUp, onTick: (...progress) => show('warming up', ...progress) };
    await relay(warming);
    const paths = await inspectionPaths(admin);
    const polled: Figures[] = [];
    const quiet: Figures[] = [];
    const answersMs: number[] = [];
    for (let round = 0; round < 2 * runs; round++) {
      // Not polled, polled, polled, not polled: a steady drift then favours neither.
      const isPolled = round % 4 === 1 || round % 4 === 2;
      const showRound = watchRun(`${suite.name}, round ${round + 1} of ${2 * runs}`);
      const work = measureLoad(pid, {
        ...load,
        limit: measured,
        onTick: (...progress) => showRound('measuring', ...progress),
      });
      if (isPolled) polled.push(await whilePolling(admin, paths, answersMs, work));
      else quiet.push(await work);
    }
    return {
      suite: suite.name,
      load: suite.load,
      ...comparePolling(polled, quiet),
      skipped: contenders
        .slice(1)
        .map(({ name }) => ({ server: name, reason: 'this suite compares a server with itself' })),
      backlog,
      answers: [...answers, answerTime('any, while relaying', answersMs)],
      polledRoutes: paths.length,
    };
  });
  ledger.assertExactlyOnce();
  return result;
}

/** A provider's outage: what a large deferred backlog costs in memory, in time to restart, and to healthy mail. */

import { once } from 'node:events';
import { statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { withCleanup } from '../../src/main/demo/sandbox/cleanup.js';
import { listenOnFreePort } from '../../src/main/demo/sandbox/loopback.js';
import type { Overview } from '../../src/main/metrics/overview-view.js';
import { errorCode } from '../../src/shared/errors.js';
import { type BacklogShape, backlogShape, fillBacklog } from '../load/backlog.js';
import { Ledger } from '../load/ledger.js';
import { type RelayOptions, relay } from '../load/relay.js';
import { copyBacklog } from '../load/stored-backlog.js';
import type { Comparison } from '../measure/compare.js';
import { peakMegabytes } from '../measure/memory-watch.js';
import { measureLoad } from '../measure/run.js';
import { PATIENT_RELAY } from '../suites.js';
import { alternate } from './alternate.js';
import { type Rig, type Server, setUp } from './rig.js';
import type { Finding, Trial, TrialResult } from './trial.js';

const MOST_BY_SMTP = 1_000_000;

async function fill(
  rig: Rig,
  shape: BacklogShape,
  sent: number,
  { patienceMs, signal, watchRun }: Comparison,
): Promise<Finding[]> {
  const onTick = (done: number): void => watchRun('backlog')('filling', done, 0);
  const peak = await withCleanup(async (defer) => {
    const { pid, smtpPort, admin } = await rig.start(defer);
    return peakMegabytes(
      pid,
      fillBacklog({
        smtpPort,
        admin,
        shape: { messages: sent, queues: Math.min(sent, shape.queues) },
        patienceMs,
        signal,
        onTick,
      }),
    );
  });
  await copyBacklog(join(rig.folder, 'spool'), { ...shape, messages: shape.messages - sent }, signal, onTick);
  return [
    { label: 'Messages accepted and deferred by the server', value: sent },
    { label: 'Peak anonymous memory meanwhile (MB)', value: peak },
    { label: 'Spool file (MB)', value: statSync(join(rig.folder, 'spool/data.mdb')).size / 1e6 },
  ];
}

async function findFreePort(): Promise<number> {
  const holder = createServer();
  const port = await listenOnFreePort(holder);
  await once(holder.close(), 'close');
  return port;
}

// The server takes mail before it announces that all of it has started.
async function sendOnceListening(load: RelayOptions): Promise<void> {
  for (const endMs = performance.now() + load.patienceMs; ; await sleep(20)) {
    try {
      return await relay({ ...load, shape: { ...load.shape, connections: 1 } });
    } catch (error) {
      if (errorCode(error) !== 'ECONNREFUSED' || performance.now() > endMs) throw error;
    }
  }
}

async function run(shape: BacklogShape, sent: number, comparison: Comparison): Promise<TrialResult> {
  const { runs, warmUp, measured, patienceMs, signal, watchRun } = comparison;
  const ledger = new Ledger(1 + 2 * (warmUp.messages + runs * measured.messages));
  const loadOn = ({ smtpPort: port }: Pick<Server, 'smtpPort'>, limit = measured): RelayOptions => {
    const onTick: RelayOptions['onTick'] = (...progress) => watchRun('backlog')('relaying', ...progress);
    return { port, shape: PATIENT_RELAY.load, ledger, limit, patienceMs, signal, onTick };
  };
  const findings = await withCleanup(async (defer): Promise<Finding[]> => {
    const smtpPort = await findFreePort();
    const rig = await setUp(
      { ...PATIENT_RELAY, settings: { ...PATIENT_RELAY.settings, smtpPort } },
      ledger,
      comparison,
      defer,
    );
    const filled = await fill(rig, shape, sent, comparison);
    const startedAtMs = performance.now();
    const [full] = await Promise.all([
      rig.start(defer),
      sendOnceListening(loadOn({ smtpPort }, { messages: 1, durationMs: patienceMs })),
    ]);
    const restartMs = ledger.acceptedAtMs(0) - startedAtMs;
    const empty = await (await setUp(PATIENT_RELAY, ledger, comparison, defer)).start(defer);
    for (const server of [full, empty]) await relay(loadOn(server, warmUp));
    const rates = alternate(
      runs,
      ['With the backlog', () => measureLoad(full.pid, loadOn(full))],
      ['Empty spool', () => measureLoad(empty.pid, loadOn(empty))],
    );
    const peak = await peakMegabytes(full.pid, rates);
    return [
      ...filled,
      {
        label: 'Messages queued after the restart',
        value: (await full.admin.json<Overview>('/api/admin/overview/v1')).queued,
      },
      { label: 'From the start of the process to the first 250 (ms)', value: restartMs },
      { label: 'Peak anonymous memory while relaying (MB)', value: peak },
      ...(await rates),
    ];
  });
  ledger.assertExactlyOnce();
  return { findings };
}

export const backlog: Trial = {
  name: 'backlog',
  summary: 'a million deferred messages: memory, the time to restart, and the rate of healthy mail',
  run(options, comparison) {
    const shape = backlogShape(options);
    return run(shape, Math.min(shape.messages, options.backlogSent ?? MOST_BY_SMTP), comparison);
  },
};

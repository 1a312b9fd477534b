/** A long, steady run of mixed mail, after which nothing may still be growing. */
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { withCleanup } from '../../src/main/demo/sandbox/cleanup.js';
import { Ledger } from '../load/ledger.js';
import { startSource } from '../load/source.js';
import type { Comparison } from '../measure/compare.js';
import { anonymousBytes, openFiles } from '../measure/process-usage.js';
import { median } from '../measure/statistics.js';
import { MX, type Suite } from '../suites.js';
import { setUp } from './rig.js';
import type { Finding, Trial, TrialResult } from './trial.js';

/** What is sent each second, on new connections. */
const MIX = [
  { messageBytes: 2048, count: 350, connections: 8 },
  { messageBytes: 20_480, count: 110, connections: 4 },
  { messageBytes: 102_400, count: 38, connections: 2 },
  { messageBytes: 1_800_000, count: 2, connections: 1 },
] as const;
const PER_SECOND = MIX.reduce((sum, { count }) => sum + count, 0);
const SUITE: Suite = {
  ...MX,
  load: { ...MX.load, messageBytes: MIX[0].messageBytes },
  settings: { ...MX.settings, queues: { default: { retry_interval: '10s' } } },
};
const LONGEST_DRAIN_MS = 60_000;
const FLAT_WITHIN = 1.15;
// A shorter run is still warming up in its second quarter.
const SHORTEST_JUDGED_S = 300;
const GAUGES = ['Anonymous memory (MB)', 'File descriptors', 'Spool file (MB)'];

function oneInTenOnce(): (number: number) => boolean {
  const deferred = new Set<number>();
  return (number) => {
    if (number % 10 !== 0 || deferred.delete(number)) return false;
    deferred.add(number);
    return true;
  };
}

async function sendOneSecond(port: number, ledger: Ledger): Promise<void> {
  const sources = MIX.map(({ count, ...size }) => {
    let left: number = count;
    return startSource({ port, ledger, shape: { ...SUITE.load, ...size }, shouldSend: () => left-- > 0 });
  });
  try {
    await Promise.all(sources.map(({ finished }) => finished));
  } finally {
    for (const source of sources) source.close();
  }
}

function judge(samples: readonly number[][]): TrialResult {
  const findings: Finding[] = [];
  const faults: string[] = [];
  const size = Math.ceil(samples.length / 4);
  for (const [gauge, name] of GAUGES.entries()) {
    const quarters = [0, 1, 2, 3].map((quarter) =>
      median(samples.slice(quarter * size, (quarter + 1) * size).map((sample) => sample[gauge] ?? 0)),
    );
    findings.push(...quarters.map((value, quarter) => ({ label: `${name}, median of quarter ${quarter + 1}`, value })));
    const hasGrown = (quarters[3] ?? 0) > FLAT_WITHIN * (quarters[1] ?? 0);
    if (hasGrown && samples.length >= SHORTEST_JUDGED_S) faults.push(`${name} was still growing.`);
  }
  return { findings, faults };
}

async function run(seconds: number, comparison: Comparison): Promise<TrialResult> {
  const { signal, watchRun } = comparison;
  const ledger = new Ledger(seconds * PER_SECOND);
  const samples: number[][] = [];
  await withCleanup(async (defer) => {
    const rig = await setUp({ ...SUITE, sink: { defers: oneInTenOnce() } }, ledger, comparison, defer);
    const { pid, smtpPort } = await rig.start(defer);
    for (const endMs = performance.now() + 1000 * seconds; performance.now() < endMs && samples.length < seconds; ) {
      await Promise.all([sendOneSecond(smtpPort, ledger), sleep(1000, undefined, { signal })]);
      samples.push([
        anonymousBytes(pid) / 1e6,
        openFiles(pid),
        statSync(join(rig.folder, 'spool/data.mdb')).size / 1e6,
      ]);
      watchRun('soak')('sending', samples.length / seconds, ledger.delivered);
    }
    for (
      const endMs = performance.now() + LONGEST_DRAIN_MS;
      ledger.delivered < ledger.sent && performance.now() < endMs;
    ) {
      await sleep(100, undefined, { signal });
    }
  });
  ledger.assertExactlyOnce();
  const { findings, faults } = judge(samples);
  return { findings: [{ label: 'Messages, each delivered once', value: ledger.delivered }, ...findings], faults };
}

export const soak: Trial = {
  name: 'soak',
  summary: '20 minutes of mixed sizes with 10% deferrals: memory, file descriptors and the spool must stay flat',
  run: ({ minutes = 20 }, comparison) => run(60 * minutes, comparison),
};

/** Runs the simulation with many seeds, or replays one and tells what happened. */
import type { Comparison } from '../measure/compare.js';
import type { Options } from '../options.js';
import { DAY } from '../simulation/fake-clock.js';
import { type Run, simulate as simulateSeed } from '../simulation/simulate.js';
import type { Trial, TrialResult } from './trial.js';

const DEFAULT_SEEDS = 200;

async function run({ seed, seeds }: Options, { signal, watchRun }: Comparison): Promise<TrialResult> {
  const isReplay = seed !== undefined && seeds === undefined;
  const count = isReplay ? 1 : (seeds ?? DEFAULT_SEEDS);
  const first = seed ?? 1;
  const show = watchRun('simulate');
  const totals = { simulatedMs: 0, recipients: 0, records: 0, faults: 0, inDoubt: 0 } satisfies Partial<Run>;
  const faults: string[] = [];
  for (let next = first; next < first + count; next++) {
    signal.throwIfAborted();
    if (!isReplay) show(`seed ${next}`, (next - first) / count, totals.recipients);
    const result = await simulateSeed(next);
    const { violation, account, digest } = result;
    for (const key of Object.keys(totals) as (keyof typeof totals)[]) totals[key] += result[key];
    if (isReplay) console.error(['', ...account, `Digest of the records: ${digest}`].join('\n'));
    if (violation !== undefined)
      faults.push(`${violation.text.split('\n')[0]}. Replay it with: npm run bench -- simulate --seed ${next}`);
  }
  const findings = [
    { label: 'Seeds', value: count },
    { label: 'Days simulated', value: totals.simulatedMs / DAY, decimals: 1 },
    { label: 'Recipients accepted', value: totals.recipients },
    { label: 'Records logged', value: totals.records },
    { label: "Faults and operators' actions", value: totals.faults },
    { label: 'Deliveries left in doubt by a death or a lost reply', value: totals.inDoubt },
    { label: 'Seeds that broke an invariant', value: faults.length },
  ];
  return { findings, faults };
}

export const simulate: Trial = {
  name: 'simulate',
  summary: 'days of traffic and faults through the real shards, on a fake clock, network and store',
  run,
};

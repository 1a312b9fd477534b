/** `npm run bench`. docs/benchmarks.md says what each figure means. */
import { OWN_CLI } from '../src/main/demo/sandbox/server-process.js';
import { runInterruptibly } from '../src/main/terminal/interrupt.js';
import { formatNumber } from '../src/main/terminal/numbers.js';
import { LiveLines, progressBar } from '../src/main/terminal/progress.js';
import type { LoadLimit } from './load/relay.js';
import { type Comparison, compare, type SuiteResult } from './measure/compare.js';
import { MOST_MESSAGES, MOST_SECONDS, type Options, parseCommandLine } from './options.js';
import { describeMachine } from './report/machine.js';
import { renderMachine, renderSuite, renderTrial } from './report/text.js';
import type { Contender } from './servers/contender.js';
import { postfix } from './servers/postfix.js';
import { cliOfCheckout, shardpost } from './servers/shardpost.js';
import type { Suite } from './suites.js';
import { TRIALS } from './trials/index.js';
import type { Trial, TrialResult } from './trials/trial.js';

// Long enough for V8 to optimise the hot path, and for Postfix to start its processes.
const WARM_UP_MS = 2000;
const PATIENCE_MS = 15_000;

function chooseContenders({ shards, baseline, against }: Options): Contender[] {
  const contenders = [shardpost('Shardpost', OWN_CLI, shards)];
  if (baseline !== undefined) contenders.push(shardpost('Baseline', cliOfCheckout(baseline), shards));
  if (against === 'postfix') contenders.push(postfix());
  return contenders;
}

function measuredLimit({ messages, seconds }: Options): LoadLimit {
  return { messages: messages ?? MOST_MESSAGES, durationMs: (messages === undefined ? seconds : MOST_SECONDS) * 1000 };
}

async function runBench(
  suites: readonly Suite[],
  trials: readonly Trial[],
  options: Options,
  signal: AbortSignal,
): Promise<void> {
  const progress = new LiveLines(process.stderr);
  const measured = measuredLimit(options);
  const comparison: Comparison = {
    contenders: chooseContenders(options),
    runs: options.runs,
    warmUp: { messages: measured.messages, durationMs: Math.min(WARM_UP_MS, measured.durationMs) },
    measured,
    patienceMs: PATIENCE_MS,
    signal,
    watchRun: (title) => (phase, fractionDone, delivered) =>
      progress.show([
        '',
        `${title}: ${phase}`,
        `${progressBar(fractionDone, 40)} ${formatNumber(delivered)} delivered`,
      ]),
  };

  const machine = describeMachine();
  if (!options.json) console.log(renderMachine(machine).join('\n'));
  const results: SuiteResult[] = [];
  for (const suite of suites) {
    const result = await compare(suite, comparison).finally(() => progress.clear());
    if (!options.json) console.log(renderSuite(result).join('\n'));
    results.push(result);
  }
  const outcomes: Record<string, TrialResult> = {};
  for (const trial of trials) {
    const result = await trial.run(options, comparison).finally(() => progress.clear());
    if (!options.json) console.log(renderTrial(trial.name, result).join('\n'));
    if (result.faults?.length) process.exitCode = 1;
    outcomes[trial.name] = result;
  }
  if (options.json) console.log(JSON.stringify({ machine, options, suites: results, trials: outcomes }, null, 2));
}

const { suites, trials, options } = parseCommandLine(TRIALS);
await runInterruptibly((signal) => runBench(suites, trials, options, signal));

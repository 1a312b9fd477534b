/** Runs one suite on every contender, and sets the first against each of the others. */
import type { LoadShape } from '../load/source.js';
import type { Contender } from '../servers/contender.js';
import type { Suite } from '../suites.js';
import { type Figures, medianFigures } from './figures.js';
import { measureRun, type OnProgress, type RunPlan } from './run.js';

export interface ServerResult {
  readonly server: string;
  readonly median: Figures;
  readonly runs: readonly Figures[];
}

/** The first server's medians, divided by another's. */
export interface Ratio {
  readonly against: string;
  readonly messagesPerSecond: number;
  readonly serverCpuUsPerMessage: number;
}

export interface SuiteResult {
  readonly suite: string;
  readonly load: LoadShape;
  readonly servers: readonly ServerResult[];
  readonly ratios: readonly Ratio[];
  readonly skipped: readonly { readonly server: string; readonly reason: string }[];
}

export interface Comparison extends RunPlan {
  readonly contenders: readonly Contender[];
  readonly runs: number;
  readonly watchRun: (title: string) => OnProgress;
}

export async function compare(suite: Suite, comparison: Comparison): Promise<SuiteResult> {
  const entries = comparison.contenders
    .filter((contender) => contender.whyNot?.(suite) === undefined)
    .map((contender) => ({ contender, runs: [] as Figures[] }));
  // Contenders alternate, so that a drift in the machine's speed reaches all of them alike.
  for (let run = 1; run <= comparison.runs; run++) {
    for (const { contender, runs } of entries) {
      const title = `${suite.name}, ${contender.name}, run ${run} of ${comparison.runs}`;
      const figures = await measureRun(contender, suite, comparison, comparison.watchRun(title)).catch(
        (cause: Error) => {
          throw new Error(`${title}: ${cause.message}`, { cause });
        },
      );
      runs.push(figures);
    }
  }
  const servers = entries.map(({ contender, runs }) => ({ server: contender.name, median: medianFigures(runs), runs }));
  const skipped = comparison.contenders.flatMap((contender) => {
    const reason = contender.whyNot?.(suite);
    return reason === undefined ? [] : [{ server: contender.name, reason }];
  });
  return { suite: suite.name, load: suite.load, servers, ratios: ratiosOf(servers), skipped };
}

function ratiosOf([ours, ...others]: readonly ServerResult[]): Ratio[] {
  if (!ours) return [];
  return others.map(({ server, median }) => ({
    against: server,
    messagesPerSecond: ours.median.messagesPerSecond / median.messagesPerSecond,
    serverCpuUsPerMessage: ours.median.serverCpuUsPerMessage / median.serverCpuUsPerMessage,
  }));
}

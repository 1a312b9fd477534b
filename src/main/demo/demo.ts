/** `shardpost demo`: the real server against make-believe providers, watched through its own log. */
import { setTimeout as sleep } from 'node:timers/promises';
import { runInterruptibly } from '../terminal/interrupt.js';
import { LiveLines } from '../terminal/progress.js';
import { sendCampaign } from './campaign.js';
import { runLiveDemo } from './live/live-demo.js';
import { LogFollower } from './log-follower.js';
import { startProviderSink } from './provider-sink.js';
import { PROVIDERS, SETTINGS } from './providers.js';
import { makeTemporaryFolder, withCleanup } from './sandbox/cleanup.js';
import { startResolver } from './sandbox/resolver.js';
import { writeServerConfig } from './sandbox/server-config.js';
import { OWN_CLI, spawnServer } from './sandbox/server-process.js';
import { conclusion, introduction, progressLine, progressTable } from './screens.js';
import { type LoggedEvent, Tally } from './tally.js';

const FRAME_MS = 100;
const PLAIN_LINE_INTERVAL_MS = 2000;
// The demo needs about 10 s. The rest is for a slow disk.
const DEADLINE_MS = 45_000;

export function runDemo({ keep }: { keep?: boolean }): Promise<void> {
  if (keep) return runInterruptibly(runLiveDemo);
  return runInterruptibly(async (signal) => {
    console.log(introduction(PROVIDERS).join('\n'));
    const tallies = PROVIDERS.map((provider) => new Tally(provider));
    await withCleanup(async (defer) => {
      const folder = await makeTemporaryFolder('shardpost-demo', defer);
      const peers = { dns: await startResolver(defer), smtp: await startProviderSink(PROVIDERS, defer) };
      const { configFile, logFolder } = await writeServerConfig(folder, peers, SETTINGS);
      const { smtpPort } = await spawnServer({ cli: OWN_CLI, configFile }, defer);
      const ended = new AbortController();
      defer(() => ended.abort());
      const watching = watch(new LogFollower(logFolder), tallies, AbortSignal.any([signal, ended.signal]));
      await Promise.all([sendCampaign(smtpPort, PROVIDERS), watching]);
    });
    console.log(conclusion(tallies).join('\n'));
  });
}

/** Shows progress until every message has a final record. */
async function watch(log: LogFollower<LoggedEvent>, tallies: readonly Tally[], signal: AbortSignal): Promise<void> {
  const live = new LiveLines(process.stdout);
  const startedAtMs = performance.now();
  let nextPlainLineMs = PLAIN_LINE_INTERVAL_MS;
  while (!tallies.every((tally) => tally.isComplete)) {
    await sleep(FRAME_MS, undefined, { signal });
    for (const record of await log.readNew()) {
      tallies.find(({ provider }) => provider.domain === record.queue)?.add(record);
    }
    const elapsedMs = performance.now() - startedAtMs;
    if (elapsedMs > DEADLINE_MS) throw new Error(`The demo ran out of time:\n${progressLine(tallies, elapsedMs)}`);
    live.show(progressTable(tallies));
    if (!process.stdout.isTTY && elapsedMs >= nextPlainLineMs) {
      console.log(progressLine(tallies, elapsedMs));
      nextPlainLineMs += PLAIN_LINE_INTERVAL_MS;
    }
  }
  // On a terminal, the last frame stays as the result.
  if (!process.stdout.isTTY) console.log(['', ...progressTable(tallies)].join('\n'));
}

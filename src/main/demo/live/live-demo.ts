/** `shardpost demo --keep`: the real server on endless make-believe traffic, to be watched in its console. */
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setInterval as every } from 'node:timers/promises';
import { paint } from '../../terminal/colour.js';
import { submit } from '../campaign.js';
import { startProviderSink } from '../provider-sink.js';
import { makeTemporaryFolder, withCleanup } from '../sandbox/cleanup.js';
import { LOOPBACK } from '../sandbox/loopback.js';
import { startResolver } from '../sandbox/resolver.js';
import { writeServerConfig } from '../sandbox/server-config.js';
import { OWN_CLI, spawnServer } from '../sandbox/server-process.js';
import { DESTINATIONS, DOMAIN_WITHOUT_DNS, PAUSED, SETTINGS } from './scene.js';
import { backlog, CONNECTIONS, liveTraffic, MEAN_RATE } from './traffic.js';

const SHARDS = 4;
const BACKLOG_CONNECTIONS = 16;
const SEGMENTS_KEPT = 3;
const PRUNE_INTERVAL_MS = 30_000;
const REQUEST_TIMEOUT_MS = 15_000;

function announcement(endpoint: string): string[] {
  return [
    '',
    paint('bold', 'Shardpost demo'),
    `A real server relays about ${MEAN_RATE} messages a second to make-believe providers,`,
    'and some of its queues are stuck. Nothing leaves this machine.',
    '',
    `  Console   ${paint('cyan', `${endpoint}/`)}`,
    `  Commands  export SHARDPOST_ENDPOINT=${endpoint}`,
    '            shardpost explain oldcorp.test',
    '',
    'Ctrl-C stops it and removes its temporary folder.',
  ];
}

async function suspendAsOperator(endpoint: string): Promise<void> {
  const { tenant, campaign } = PAUSED;
  const response = await fetch(`${endpoint}/api/admin/suspend/v1`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ tenant, campaign, reason: 'Wrong prices in the template', duration: '4h' }),
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  });
  const answer = await response.text();
  if (!response.ok) throw new Error(`The server refused the demo's suspension: ${answer}`);
}

async function pruneLogs(folder: string, signal: AbortSignal): Promise<void> {
  for await (const _ of every(PRUNE_INTERVAL_MS, undefined, { signal })) {
    const segments = (await readdir(folder)).filter((name) => name.endsWith('.jsonl')).sort();
    for (const name of segments.slice(0, -SEGMENTS_KEPT)) await rm(join(folder, name));
  }
}

/** Ends only by failing, or by being interrupted. */
export function runLiveDemo(interrupted: AbortSignal): Promise<void> {
  return withCleanup(async (defer) => {
    const folder = await makeTemporaryFolder('shardpost-demo', defer);
    const dns = await startResolver(defer, [DOMAIN_WITHOUT_DNS]);
    const smtp = await startProviderSink(DESTINATIONS, defer);
    const { configFile, logFolder } = await writeServerConfig(folder, { dns, smtp }, SETTINGS);
    const { smtpPort, httpPort } = await spawnServer({ cli: OWN_CLI, configFile, shards: SHARDS }, defer);
    const ended = new AbortController();
    defer(() => ended.abort());
    const signal = AbortSignal.any([interrupted, ended.signal]);
    const endpoint = `http://${LOOPBACK}:${httpPort}`;

    await suspendAsOperator(endpoint);
    const stuck = backlog().values();
    await Promise.all(Array.from({ length: BACKLOG_CONNECTIONS }, () => submit(smtpPort, stuck)));
    signal.throwIfAborted();
    console.log(announcement(endpoint).join('\n'));
    const senders = Array.from({ length: CONNECTIONS }, () => submit(smtpPort, liveTraffic(signal)));
    await Promise.all([...senders, pruneLogs(logFolder, signal)]);
  });
}

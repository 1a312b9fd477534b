/** A node is drained to another, with `kill -9` of each on the way, and then an account of every message. */
import { readFile, writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse, stringify } from 'smol-toml';
import type { ReachView } from '../../src/main/api/control-views.js';
import { type Defer, makeTemporaryFolder, withCleanup } from '../../src/main/demo/sandbox/cleanup.js';
import { LOOPBACK } from '../../src/main/demo/sandbox/loopback.js';
import { startResolver } from '../../src/main/demo/sandbox/resolver.js';
import { writeServerConfig } from '../../src/main/demo/sandbox/server-config.js';
import { OWN_CLI, spawnServer } from '../../src/main/demo/sandbox/server-process.js';
import { xferQueueTo } from '../../src/shared/xfer/queue.js';
import { AdminClient } from '../load/admin-client.js';
import { Ledger } from '../load/ledger.js';
import { startSink } from '../load/sink.js';
import { type LoadShape, startSource } from '../load/source.js';
import type { Comparison } from '../measure/compare.js';
import { SMART_HOST } from '../suites.js';
import type { Trial, TrialResult } from './trial.js';

const LOAD: LoadShape = { messageBytes: 4096, connections: 32, domains: 100 };
const SUSPEND = '/api/admin/suspend/v1';
const TICK_MS = 50;

/** A server that comes back on the same spool and HTTP port. */
class Node {
  admin!: AdminClient;
  smtpPort = 0;
  httpPort = 0;
  readonly #configFile: string;
  readonly #defer: Defer;
  #kill = async (): Promise<void> => {};

  constructor(configFile: string, defer: Defer) {
    this.#configFile = configFile;
    this.#defer = defer;
    defer(() => this.#kill());
  }

  async start(): Promise<void> {
    const configFile = this.#configFile;
    const killer = new AbortController();
    const awaitExit: Defer = (exited) => {
      this.#kill = async (): Promise<void> => {
        killer.abort();
        await exited();
      };
    };
    const { smtpPort, httpPort = 0 } = await spawnServer({ cli: OWN_CLI, configFile, kill: killer.signal }, awaitExit);
    Object.assign(this, { smtpPort, httpPort, admin: new AdminClient(httpPort, this.#defer) });
    const config = parse(await readFile(configFile, 'utf8'));
    await writeFile(configFile, stringify({ ...config, http_listener: { listen: `${LOOPBACK}:${httpPort}` } }));
  }

  kill(): Promise<void> {
    return this.#kill();
  }

  /** Resolves to the suspension's id. */
  async suspend(): Promise<string> {
    return (await this.admin.json<{ id: string }>(SUSPEND, { reason: 'bench', duration: '1d' })).id;
  }

  /** Without names, it counts every queue that is not a transfer's. */
  async count(...names: string[]): Promise<number> {
    return (await this.admin.json<ReachView>(SUSPEND, { queue_names: names, dry_run: true })).total_messages;
  }
}

async function run(backlog: number, comparison: Comparison, defer: Defer): Promise<TrialResult> {
  const { patienceMs, signal } = comparison;
  const show = comparison.watchRun('xfer');
  const ledger = new Ledger(backlog);
  const peers = { dns: await startResolver(defer), smtp: await startSink(ledger, LOAD.messageBytes, defer) };
  const newNode = async (): Promise<Node> => {
    const folder = await makeTemporaryFolder('shardpost-bench', defer);
    const node = new Node((await writeServerConfig(folder, peers, SMART_HOST)).configFile, defer);
    await node.start();
    return node;
  };
  /** Resolves to what is left, which is more than `goal` if nothing has moved for too long. */
  const fallTo = async (goal: number, phase: string, measure: () => Promise<number>): Promise<number> => {
    for (let fewest = Infinity, movedAtMs = 0; ; await sleep(TICK_MS, undefined, { signal })) {
      const left = await measure();
      show(phase, Math.max(0, 1 - left / backlog), ledger.delivered);
      if (left < fewest) [fewest, movedAtMs] = [left, performance.now()];
      if (left <= goal || performance.now() - movedAtMs > 2 * patienceMs) return left;
    }
  };

  const [sender, receiver] = [await newNode(), await newNode()];
  await sender.suspend();
  // A kill repeats the deliveries in flight, which is no fault of the transfer. So the receiver begins after its own.
  const hold = await receiver.suspend();
  const source = startSource({ port: sender.smtpPort, shape: LOAD, ledger, shouldSend: () => ledger.sent < backlog });
  defer(source.close);
  await Promise.all([source.finished, fallTo(0, 'filling', async () => backlog - ledger.accepted)]);

  const target = `http://${LOOPBACK}:${receiver.httpPort}`;
  const xfer = (): Promise<void> => sender.admin.post('/api/admin/xfer/v1', { target, reason: 'bench' });
  // In this order, mail that changes queue between the two counts is not missed.
  const onSender = async (): Promise<number> => (await sender.count()) + (await sender.count(xferQueueTo(target)));
  const startedAtMs = performance.now();
  await xfer();
  const atReceiversKill = await fallTo(0.8 * backlog, 'moving', onSender);
  await receiver.kill();
  await receiver.start();
  await receiver.admin.post(SUSPEND, { id: hold }, 'DELETE');
  const atSendersKill = await fallTo(0.6 * atReceiversKill, 'moving', onSender);
  await sender.kill();
  await sender.start();
  await xfer();
  const leftOnSender = await fallTo(0, 'moving', onSender);
  const seconds = (performance.now() - startedAtMs) / 1000;
  const leftOnReceiver = await fallTo(0, 'delivering', () => receiver.count());

  const { lost, repeated, damaged } = ledger.faults();
  const mustBeZero = Object.entries({
    'Lost messages': lost,
    'Repeated messages': repeated,
    'Damaged messages': damaged,
    'Messages left in the spools': leftOnSender + leftOnReceiver,
  });
  const figures = Object.entries({
    'Accepted messages': ledger.accepted,
    "Still to move at the receiver's kill": atReceiversKill,
    "Still to move at the sender's kill": atSendersKill,
  });
  return {
    findings: [
      { label: 'Time to drain, with both restarts (s)', value: seconds, decimals: 1 },
      ...[...figures, ...mustBeZero].map(([label, value]) => ({ label, value })),
    ],
    faults: [
      ...mustBeZero.flatMap(([label, value]) => (value === 0 ? [] : [`${label}: ${value}.`])),
      ...(atSendersKill === 0 ? ['The drain was over before the second kill. Use a larger --backlog.'] : []),
    ],
  };
}

export const xfer: Trial = {
  name: 'xfer',
  summary: 'drain a backlog to another node, with kill -9 of each: lost and repeated messages',
  run: ({ backlog = 100_000 }, comparison) => withCleanup((defer) => run(backlog, comparison, defer)),
};

/** A shard's thread: it hands the shard the real clock, spool, network and limits. */
import { parentPort, workerData } from 'node:worker_threads';
import { shareLimits } from '../../shared/cluster/limits/join.js';
import { createDiagnostics } from '../../shared/diagnostics.js';
import { DnsClient } from '../../shared/dns/client.js';
import { Resolver } from '../../shared/dns/resolver.js';
import { describeError } from '../../shared/errors.js';
import { SharedLimiter } from '../../shared/limits/shared-limiter.js';
import { Counters } from '../../shared/metrics/counters.js';
import { Live } from '../../shared/policy/live.js';
import { containStrayErrors } from '../../shared/policy/stray-errors.js';
import { openForReading } from '../../shared/spool/database.js';
import type { ShardCall, ShardEvent, ShardService, ShardSetup } from '../../shared/threads/protocol.js';
import { systemClock as clock } from '../../shared/time/clock.js';
import { fetchPage } from '../net/https-page.js';
import { SocketWire } from '../net/socket-wire.js';
import { ClientTracer } from '../trace/client-tracer.js';
import { RingStore } from './ring-store.js';
import { Shard } from './shard.js';

const setup = workerData as ShardSetup;
const diagnostics = createDiagnostics(`shard-${setup.index}`, setup.config.logLevel);
const store = new RingStore(openForReading(setup.config.spool.path), setup, clock);
const limiter = new SharedLimiter(setup.limits, setup.index, clock);
const dns = new DnsClient(setup.config.dns);
const counters = new Counters(setup.counterTable, setup.index);
const resolver = new Resolver(dns, clock, setup.config.dns.failure_ttl, counters);
const tracer = new ClientTracer(clock, tell);
tracer.setOrder(setup.traces);
const live = new Live(setup.config, { clock, limiter, resolver, diagnostics });
live.setShaping(setup.shaping);
live.controls = setup.controls;
containStrayErrors(live);
const clusterLimits = await shareLimits(limiter, setup.config, live.keys);
let putInForce = await live.prepare(setup.config);
putInForce();

const shard = new Shard(setup, {
  clock,
  store,
  limiter,
  network: {
    connect: (dial, listener) => new SocketWire(dial, listener),
    query: (name, type) => dns.query(name, type),
    fetchPage,
  },
  keys: live.keys,
  resolver,
  live,
  counters,
  tracer,
  diagnostics,
  tell,
  random: Math.random,
});

const service: ShardService = {
  ping: (): void => {},
  prepareReload: async (config): Promise<void> => {
    putInForce = await live.prepare(config);
  },
  commitReload: (shaping): void => {
    putInForce();
    service.setShaping(shaping);
  },
  setShaping: (shaping): void => {
    resolver.forgetFailures();
    live.setShaping(shaping);
    shard.reconsider();
  },
  setControls: (controls): void => {
    live.controls = controls;
    shard.checkControls();
  },
  setTraces: (order): void => tracer.setOrder(order),
  survey: () => shard.inspector.survey(),
  surveyQueues: (names) => shard.inspector.surveyQueues(names),
  inspectQueue: (name, wantsRoute) => shard.inspector.inspectQueue(name, wantsRoute),
  inspectReadyQueue: (name) => shard.inspector.inspectReadyQueue(name),
  feedersOf: (name) => shard.inspector.feedersOf(name),
  readyHolds: (names) => shard.inspector.readyHolds(names),
  bounceCounts: () => shard.inspector.bounceCounts(),
  abortConnection: (readyQueue, sessionId) => shard.abortConnection(readyQueue, sessionId),
  rebind: (batch) => shard.rebind(batch),
  stop: async (): Promise<void> => {
    await shard.stop();
    await Promise.all([store.settled(), clusterLimits?.close()]);
    process.exit();
  },
};

function tell(event: ShardEvent): void {
  parentPort?.postMessage(event);
}

async function answer({ id, method, args }: ShardCall): Promise<void> {
  try {
    tell({ kind: 'answer', id, value: await Reflect.apply(service[method], service, args) });
  } catch (error) {
    tell({ kind: 'answer', id, error: describeError(error) });
  }
}

// Calls wait until the spool has caught up with this shard's earlier lives.
const admitted = new Promise<void>((onAdmitted) => {
  store.listen(setup.news, { onAdmitted, onEntry: (entry): void => shard.offer(entry) });
});
parentPort?.on('message', (call: ShardCall) => void admitted.then(() => answer(call)));
void limiter.listen();
await admitted;
shard.start();
tell({ kind: 'ready' });

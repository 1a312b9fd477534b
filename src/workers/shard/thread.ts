/** A shard's thread: it hands the shard the real clock, spool, network and limits. */
import { parentPort, workerData } from 'node:worker_threads';
import { createDiagnostics } from '../../shared/diagnostics.js';
import { DnsClient } from '../../shared/dns/client.js';
import { SharedLimiter } from '../../shared/limits/shared-limiter.js';
import { openDatabase } from '../../shared/spool/database.js';
import type { ShardCommand, ShardEvent, ShardSetup } from '../../shared/threads/protocol.js';
import { systemClock as clock } from '../../shared/time/clock.js';
import { SocketWire } from '../net/socket-wire.js';
import { RingStore } from './ring-store.js';
import { Shard } from './shard.js';

const setup = workerData as ShardSetup;
const database = openDatabase(setup.config.spool.path);
const store = new RingStore(database, setup, clock);
const limiter = new SharedLimiter(setup.limits, setup.index, clock);
const dns = new DnsClient(setup.config.dns);

const shard = new Shard(setup, {
  clock,
  store,
  limiter,
  network: {
    connect: (dial, listener) => new SocketWire(dial, listener),
    query: (name, type) => dns.query(name, type),
  },
  diagnostics: createDiagnostics(`shard-${setup.index}`, setup.config.logLevel),
  random: Math.random,
});

void limiter.listen();
store.listen(setup.news, {
  onAdmitted: (): void => {
    shard.start();
    parentPort?.postMessage({ kind: 'ready' } satisfies ShardEvent);
  },
  onEntry: (entry): void => shard.offer(entry),
});

parentPort?.on('message', async (_stop: ShardCommand) => {
  await shard.stop();
  await store.settled();
  process.exit();
});

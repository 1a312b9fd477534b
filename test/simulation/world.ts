/** Real shards on a fake clock, store and network. */
import { loadConfig } from '../../src/shared/config/load.js';
import { pathConfigSchema } from '../../src/shared/config/path-config.js';
import { queueConfigSchema } from '../../src/shared/config/queue-config.js';
import { createCellTable } from '../../src/shared/limits/cell-table.js';
import { SharedLimiter } from '../../src/shared/limits/shared-limiter.js';
import { shardOf } from '../../src/shared/message/queue-name.js';
import { Live } from '../../src/shared/policy/live.js';
import { Shard } from '../../src/workers/shard/shard.js';
import { newEntry } from './entries.js';
import { FakeClock } from './fake-clock.js';
import { FakeNetwork } from './fake-network.js';
import { MemoryStore } from './memory-store.js';

export function createWorld({ shards = 1, queue = {}, path = {} } = {}) {
  const clock = new FakeClock();
  const network = new FakeNetwork(clock);
  const store = new MemoryStore(clock, (entry) => running[shardOf(entry.queue, shards)].offer(entry));
  const config = { ...loadConfig({}, {}), shards, pathConfig: pathConfigSchema.parse(path) };
  config.queueRules.base = queueConfigSchema.parse(queue);
  const memory = createCellTable(shards, 4096);
  const limiters = Array.from({ length: shards }, (_, index) => new SharedLimiter(memory, index, clock));
  const running = limiters.map((limiter, index) => {
    const services = { clock, limiter, diagnostics: console };
    const ports = { ...services, store, network, live: new Live(config, services), random: () => 0.5 };
    return new Shard({ nodeId: 'node', index }, ports);
  });
  return {
    clock,
    network,
    store,
    send: (queueName: string, count = 1, fields = {}) => {
      for (let n = 0; n < count; n++) store.add(newEntry(queueName, clock.now(), fields));
    },
    run: (durationMs: number) => clock.advance(durationMs, () => limiters.map((limiter) => limiter.collectMail())),
    records: (type: string) => store.records.filter((record) => record.type === type),
  };
}

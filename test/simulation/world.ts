/** Real shards on a fake clock, store and network. */
import { loadConfig } from '../../src/shared/config/load.js';
import { pathConfigSchema } from '../../src/shared/config/path-config.js';
import { queueConfigSchema } from '../../src/shared/config/queue-config.js';
import { NO_CONTROLS } from '../../src/shared/controls/controls.js';
import { Resolver } from '../../src/shared/dns/resolver.js';
import { createCellTable } from '../../src/shared/limits/cell-table.js';
import { SharedLimiter } from '../../src/shared/limits/shared-limiter.js';
import { shardOf } from '../../src/shared/message/queue-name.js';
import { Counters, createCounterTable } from '../../src/shared/metrics/counters.js';
import { Live } from '../../src/shared/policy/live.js';
import { NO_SHAPING } from '../../src/shared/shaping/shaping.js';
import { Shard } from '../../src/workers/shard/shard.js';
import { ClientTracer } from '../../src/workers/trace/client-tracer.js';
import { newEntry } from './entries.js';
import { FakeClock } from './fake-clock.js';
import { FakeNetwork } from './fake-network.js';
import { MemoryStore } from './memory-store.js';

export function createWorld({ shards = 1, queue = {}, path = {} } = {}) {
  const clock = new FakeClock();
  const network = new FakeNetwork(clock);
  const store = new MemoryStore(clock, (entry) => running[shardOf(entry.queue, shards)].offer(entry));
  const config = { ...loadConfig({}, {}), shards };
  config.queueRules.base = queueConfigSchema.parse(queue);
  const memory = createCellTable(shards, 4096);
  const limiters = Array.from({ length: shards }, (_, index) => new SharedLimiter(memory, index, clock));
  const lives: Live[] = [];
  const running = limiters.map((limiter, index) => {
    const services = { clock, limiter, diagnostics: { ...console, debug: () => {} } };
    const live = new Live(config, services);
    const layer = { keys: pathConfigSchema.parse(path), origins: {} };
    live.setShaping({ ...NO_SHAPING, default: { ...NO_SHAPING.default, layer } });
    lives.push(live);
    const resolver = new Resolver(network, clock, 0);
    const watchers = { counters: new Counters(createCounterTable(1), 0), tracer: new ClientTracer(clock, () => {}) };
    const ports = { ...services, ...watchers, store, network, resolver, live, tell: () => {}, random: () => 0.5 };
    return new Shard({ nodeId: 'node', index }, ports);
  });
  return {
    clock,
    network,
    store,
    send: (queueName: string, count = 1, fields = {}) => {
      for (let n = 0; n < count; n++) store.add(newEntry(queueName, clock.now(), fields));
    },
    /** Gives every shard's policy a handler. */
    on: (event: string, run: (...args) => unknown) => {
      for (const live of lives) live.events.on(event, { run, location: 'the test' });
    },
    impose: (controls: object) => {
      for (const live of lives) live.controls = { ...NO_CONTROLS, ...controls };
      for (const shard of running) shard.checkControls();
    },
    run: (durationMs: number) => clock.advance(durationMs, () => limiters.map((limiter) => limiter.collectMail())),
    records: (type: string) => store.records.filter((record) => record.type === type),
  };
}

import type { Diagnostics } from '../../shared/diagnostics.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import type { Keys } from '../../shared/keys/key-reader.js';
import type { Limiter } from '../../shared/limits/limiter.js';
import type { Counters } from '../../shared/metrics/counters.js';
import type { Live } from '../../shared/policy/live.js';
import type { ShardNotice } from '../../shared/threads/protocol.js';
import type { Clock } from '../../shared/time/clock.js';
import type { Network } from '../net/network.js';
import type { ClientTracer } from '../trace/client-tracer.js';
import type { Store } from './store.js';

/** The world as a shard sees it. It is handed all of it, so that the same code runs in a simulation. */
export interface Ports {
  clock: Clock;
  store: Store;
  network: Network;
  keys: Keys;
  limiter: Limiter;
  resolver: Resolver;
  live: Live;
  counters: Counters;
  tracer: ClientTracer;
  diagnostics: Diagnostics;
  tell(notice: ShardNotice): void;
  /** Uniform in [0, 1). */
  random(): number;
}

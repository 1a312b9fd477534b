import type { Config } from '../../config/load.js';
import type { Keys } from '../../keys/key-reader.js';
import type { SharedLimiter } from '../../limits/shared-limiter.js';
import { systemClock } from '../../time/clock.js';
import type { ClusterLimits } from './cluster-limits.js';

/** Makes a thread's limits the cluster's, if there is one. Otherwise nothing is loaded. */
export async function shareLimits(
  limiter: SharedLimiter,
  config: Config,
  keys: Keys,
): Promise<ClusterLimits | undefined> {
  if (config.cluster.redis === undefined) return undefined;
  const [{ ClusterLimits }, { RedisLink }] = await Promise.all([
    import('./cluster-limits.js'),
    import('../connect.js'),
  ]);
  return new ClusterLimits(limiter, new RedisLink(config, keys), systemClock);
}

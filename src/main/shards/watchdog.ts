import type { Worker } from 'node:worker_threads';
import { noteFault } from '../../shared/health/faults.js';
import type { ShardCall, ShardEvent } from '../../shared/threads/protocol.js';

const PING_MS = 1000;
const WORRY_MS = 3000;
// Longer than a busy machine, a garbage collection or compiling a policy can keep a healthy shard.
const PATIENCE_MS = 10_000;

/**
 * Ends a shard whose thread has stopped turning, as a policy that blocks can make it. Its ring would otherwise fill and
 * halt intake. Unanswered pings are counted, not time, so a pause of the whole process kills nobody.
 */
export function watchShard(worker: Worker, onStuck: (error: Error) => void): void {
  let unanswered = 0;
  let timer: NodeJS.Timeout | undefined;
  const ping = (): void => {
    if (unanswered * PING_MS >= WORRY_MS) noteFault('shard_down');
    if (unanswered++ * PING_MS < PATIENCE_MS)
      return worker.postMessage({ id: 0, method: 'ping', args: [] } satisfies ShardCall);
    clearInterval(timer);
    onStuck(new Error(`its thread was blocked for ${PATIENCE_MS / 1000}s`));
    void worker.terminate();
  };
  worker.on('message', (event: ShardEvent) => {
    unanswered = 0;
    if (event.kind === 'ready') timer = setInterval(ping, PING_MS);
  });
  worker.once('exit', () => clearInterval(timer));
}

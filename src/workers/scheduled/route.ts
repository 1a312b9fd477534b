import type { PathConfig } from '../../shared/config/path-config.js';
import type { QueueConfig } from '../../shared/config/queue-config.js';
import type { PathTarget } from '../../shared/shaping/resolve.js';
import type { ReadyQueue } from '../ready/ready-queue.js';

/** One source's way to the destination. */
export interface Way {
  /** Of its ready queue. */
  name: string;
  config: PathConfig;
  /** What automation knows it by. A maildir has none. */
  target: PathTarget | undefined;
  weight: number;
  /** Called at the last moment, since an unused ready queue is dropped. */
  open(): ReadyQueue;
}

/** Where a scheduled queue's mail goes, for now. */
export interface Route {
  /** Undefined if the policy could not give one. */
  config: QueueConfig | undefined;
  ways: Way[] | Error | 'discard';
  /** On the monotonic clock. */
  expiresAtMs: number;
}

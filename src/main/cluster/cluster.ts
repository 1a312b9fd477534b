/** The main thread's part in a cluster. It loads ioredis, so it is imported only once `[cluster] redis` is set. */
import { RedisLink } from '../../shared/cluster/connect.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import type { Live } from '../../shared/policy/live.js';
import { systemClock } from '../../shared/time/clock.js';
import { finishesWithin } from '../../shared/time/deadline.js';
import { Membership } from './membership.js';
import type { Reporter } from './reporter.js';

export interface ClusterSetup {
  nodeId: string;
  live: Live;
  reporter: Reporter;
  diagnostics: Diagnostics;
}

export class Cluster {
  readonly membership: Membership;
  readonly #link: RedisLink;
  readonly #timeoutMs: number;

  constructor({ nodeId, live, reporter, diagnostics }: ClusterSetup) {
    const { config } = live;
    const link = new RedisLink(config, live.keys);
    this.#link = link;
    this.#timeoutMs = config.cluster.timeout;
    const folder = config.spool.path;
    this.membership = new Membership({ link, nodeId, folder, report: () => reporter.latest(), diagnostics });
  }

  /** Resolves once this node knows the others, or Redis has had its chance. */
  async join(): Promise<void> {
    const link = this.#link;
    const catchUp = (): Promise<unknown> => this.membership.beats.run();
    await finishesWithin(systemClock, this.#timeoutMs, link.firstAttempt);
    link.onReady = (): void => void catchUp();
    await catchUp();
  }

  async stop(): Promise<void> {
    await this.membership.stop();
    this.#link.close();
  }
}

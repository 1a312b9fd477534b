/** The main thread's part in a cluster. It loads ioredis, so it is imported only once `[cluster] redis` is set. */
import { RedisLink } from '../../shared/cluster/connect.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import type { Live } from '../../shared/policy/live.js';
import { systemClock } from '../../shared/time/clock.js';
import { finishesWithin } from '../../shared/time/deadline.js';
import type { ControlStore } from '../controls/control-store.js';
import type { TrafficControl } from '../egress/traffic-control.js';
import { Complaints } from './complaints.js';
import { ControlSync } from './control-sync.js';
import { addMatches } from './match-totals.js';
import { Membership } from './membership.js';
import type { Reporter } from './reporter.js';

export interface ClusterSetup {
  nodeId: string;
  live: Live;
  reporter: Reporter;
  traffic: TrafficControl;
  diagnostics: Diagnostics;
}

export class Cluster {
  readonly membership: Membership;
  readonly #link: RedisLink;
  readonly #controlSync: ControlSync;
  readonly #live: Live;
  readonly #controls: ControlStore;

  constructor({ nodeId, live, reporter, traffic, diagnostics }: ClusterSetup) {
    const { config } = live;
    const link = new RedisLink(config, live.keys);
    this.#link = link;
    this.#live = live;
    this.#controls = traffic.controls;
    const folder = config.spool.path;
    const complaints = new Complaints(diagnostics);
    this.membership = new Membership({
      link,
      nodeId,
      folder,
      report: () => reporter.latest(),
      diagnostics,
      complaints,
    });
    this.#controlSync = new ControlSync({ link, controls: traffic.controls, live, complaints });
    traffic.automation.addMatches = (tallies): Promise<number[]> =>
      addMatches(link, tallies).catch((error: unknown) => {
        if (link.isReady) complaints.warn("a rule's matches could not be shared", error);
        return [];
      });
  }

  /** Resolves once this node knows the others and their entries, or Redis has had its chance. */
  async join(): Promise<void> {
    const link = this.#link;
    const catchUp = (): Promise<unknown> => Promise.all([this.membership.beats.run(), this.#controlSync.rounds.run()]);
    await finishesWithin(systemClock, this.#live.config.cluster.timeout, link.firstAttempt);
    link.onReady = (): void => {
      this.#controlSync.startOver();
      void catchUp();
    };
    await catchUp();
    // The shards start with what is in force now, and not with a bounce that was cancelled while this node was down.
    this.#live.controls = this.#controls.list();
  }

  async stop(): Promise<void> {
    await Promise.all([this.membership.stop(), this.#controlSync.stop()]);
    this.#link.close();
  }
}

import type { Config } from '../../shared/config/load.js';
import { wholeSource } from '../../shared/controls/lookup.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import { describeError } from '../../shared/errors.js';
import type { Live } from '../../shared/policy/live.js';
import { needsRefresh, type Shaping } from '../../shared/shaping/shaping.js';
import { Thresholds } from '../../shared/shaping/thresholds.js';
import type { TrafficNotice } from '../../shared/threads/protocol.js';
import { systemClock as clock } from '../../shared/time/clock.js';
import { Automation } from '../automation/automation.js';
import { ControlStore } from '../controls/control-store.js';
import type { ShardSupervisor } from '../shards/supervisor.js';
import { loadConfiguredShaping } from './shaping-loader.js';

const REFRESH_MS = 60_000;

export interface TrafficSetup {
  live: Live;
  resolver: Resolver;
  shards: readonly ShardSupervisor[];
  diagnostics: Diagnostics;
}

/** What changes between reloads: the shaping as URLs and DNS give it, and the effects of rules. It tells every shard. */
export class TrafficControl {
  readonly controls: ControlStore;
  readonly automation: Automation;
  readonly #setup: TrafficSetup;
  readonly #sourceFaults = new Thresholds(clock);
  #refreshTimer: NodeJS.Timeout | undefined;
  #reported = new Set<string>();

  constructor(setup: TrafficSetup) {
    const { live, diagnostics, shards } = setup;
    this.#setup = setup;
    this.controls = new ControlStore({
      folder: live.config.spool.path,
      isShared: live.config.cluster.redis !== undefined,
      clock,
      diagnostics,
      onChange: (controls): void => {
        live.controls = controls;
        for (const shard of shards) shard.tell('setControls', controls);
      },
    });
    live.controls = this.controls.list();
    this.automation = new Automation({ dns: live.config.dns, controls: this.controls, diagnostics });
  }

  /** Loads a config's shaping, or throws. */
  load(config: Config): Promise<Shaping> {
    return loadConfiguredShaping(config, this.#setup.resolver, this.#setup.live.shaping);
  }

  install(shaping: Shaping): void {
    const { live, shards } = this.#setup;
    live.setShaping(shaping);
    for (const shard of shards) shard.tell('setShaping', shaping);
    this.automation.configure(shaping.automation ?? shaping);
    this.#report(shaping);
    this.#refreshLater();
  }

  onNotice(notice: TrafficNotice): void {
    if (notice.kind === 'hostRefusal') return this.automation.observe(Buffer.from(notice.record));
    const { source, fault, detail, rule } = notice;
    const nowMs = clock.now();
    if (rule.trigger !== undefined && !this.#sourceFaults.count(`${fault} ${source}`, rule.trigger, nowMs)) return;
    const reason = `${fault === 'proxy' ? 'suspend_when_proxy_unhealthy' : 'suspend_when_unplumbed'}: ${detail}`;
    this.#setup.diagnostics.warn({ source }, `a source is suspended by ${reason}`);
    this.controls.add({
      kind: 'readySuspensions',
      name: wholeSource(source),
      reason,
      expiresAtMs: nowMs + rule.duration,
      isLocal: true,
    });
  }

  async stop(): Promise<void> {
    clearTimeout(this.#refreshTimer);
    await this.automation.stop();
    await this.controls.close();
  }

  #refreshLater(): void {
    clearTimeout(this.#refreshTimer);
    if (needsRefresh(this.#setup.live.shaping))
      this.#refreshTimer = setTimeout(() => void this.#refresh(), REFRESH_MS).unref();
  }

  async #refresh(): Promise<void> {
    const { live, diagnostics } = this.#setup;
    const { epoch } = live;
    try {
      const shaping = await this.load(live.config);
      // A reload in the meantime has newer files.
      if (live.epoch === epoch && shaping.fingerprint !== live.shaping.fingerprint) this.install(shaping);
      else this.#report(shaping);
    } catch (error) {
      diagnostics.error(`the shaping could not be refreshed, so it stays as it is: ${describeError(error)}`);
    }
    this.#refreshLater();
  }

  // Each problem is told when it appears, not every minute.
  #report({ warnings, ignored }: Shaping): void {
    const { diagnostics } = this.#setup;
    for (const text of warnings) if (!this.#reported.has(text)) diagnostics.warn(`shaping: ${text}`);
    for (const text of ignored) if (!this.#reported.has(text)) diagnostics.info(`shaping: ${text}`);
    this.#reported = new Set([...warnings, ...ignored]);
  }
}

/** One run of the server, from its start to its kill. */
import { createHash } from 'node:crypto';
import { watch } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Defer, withCleanup } from '../../../src/main/demo/sandbox/cleanup.js';
import { OWN_CLI, type RunningServer, spawnServer } from '../../../src/main/demo/sandbox/server-process.js';
import { AdminClient } from '../../load/admin-client.js';
import { type LoadShape, startSource } from '../../load/source.js';
import { MOST_MESSAGES } from '../../options.js';
import type { Account } from './account.js';

export const LOAD: LoadShape = { messageBytes: 4096, connections: 16, domains: 20 };
const PHASES = ['intake', 'delivery', 'rebind', 'compaction', 'start-up'] as const;
const MOST_SHARDS = 4;
export const DRAFT_FILE = 'data.mdb.new';
const TIMEOUT_MS = 60_000;
const LEAST_MESSAGES = 100;

export interface Plan {
  readonly phase: (typeof PHASES)[number];
  readonly shards: number;
  /** How long the load runs before the phase begins. */
  readonly loadMs: number;
  /** From 0 to 1: how far into the phase the kill comes. */
  readonly moment: number;
}

/** The phases take turns, and no life has the shard count of the one before. */
export function planLives(count: number, seed: number): Plan[] {
  let shards = 1;
  return Array.from({ length: count }, (_, index) => {
    const dice = createHash('sha256').update(`${seed}/${index}`).digest();
    const roll = (die: number): number => dice.readUInt32BE(4 * die) / 2 ** 32;
    shards = 1 + ((shards + Math.floor(roll(0) * (MOST_SHARDS - 1))) % MOST_SHARDS);
    const phase = PHASES[index % PHASES.length] as Plan['phase'];
    return { phase, shards, loadMs: 300 + 700 * roll(1), moment: roll(2) };
  });
}

export class Lives {
  readonly #configFile: string;
  readonly #account: Account;
  readonly #signal: AbortSignal;
  #startUpMs = 0;

  constructor(configFile: string, account: Account, signal: AbortSignal) {
    this.#configFile = configFile;
    this.#account = account;
    this.#signal = signal;
  }

  start(shards: number, defer: Defer, kill?: AbortSignal): Promise<RunningServer> {
    this.#account.life++;
    return spawnServer({ cli: OWN_CLI, configFile: this.#configFile, shards, kill }, defer);
  }

  /** Resolves once the process is gone. It rejects if anything failed before the kill. */
  async liveAndKill(plan: Plan): Promise<void> {
    const killer = new AbortController();
    await withCleanup((defer) => this.#live(plan, defer, killer.signal).finally(() => killer.abort()));
    // What the dead server had sent must reach the sink before the next life is blamed for it.
    await sleep(50);
  }

  /** Resolves at the moment for the kill. */
  async #live(plan: Plan, defer: Defer, kill: AbortSignal): Promise<void> {
    const startedAtMs = performance.now();
    const starting = this.start(plan.shards, defer, kill);
    // The first part of a start only loads code.
    if (plan.phase === 'start-up') return this.#during(starting, this.#startUpMs * (0.3 + 0.7 * plan.moment));
    const server = await starting;
    this.#startUpMs = performance.now() - startedAtMs;
    return this.#work(server, plan, defer);
  }

  async #work(server: RunningServer, plan: Plan, defer: Defer): Promise<void> {
    const { phase, loadMs, moment } = plan;
    const ledger = this.#account;
    let isSending = true;
    const shouldSend = (): boolean => isSending && ledger.sent < MOST_MESSAGES;
    const source = startSource({ port: server.smtpPort, shape: LOAD, ledger, shouldSend });
    defer(source.close);
    const enough = ledger.accepted + Math.min(LEAST_MESSAGES, MOST_MESSAGES - ledger.sent);
    await this.#during(source.finished, loadMs);
    await this.#until('accept mail', source.finished, () => ledger.accepted >= enough);
    const admin = new AdminClient(server.httpPort ?? 0, defer);
    const work = [source.finished];
    if (phase === 'delivery') isSending = false;
    if (phase === 'rebind')
      work.push(admin.post('/api/admin/rebind/v1', { data: { campaign: `c${ledger.life}` }, wait: true }));
    if (phase === 'compaction') {
      let hasBegun = false;
      const watcher = watch(join(dirname(this.#configFile), 'spool'), (_event, name) => {
        hasBegun ||= name === DRAFT_FILE;
      });
      defer(() => watcher.close());
      work.push(admin.post('/api/admin/spool-compact/v1', { name: 'data' }));
      await this.#until('begin a compaction', Promise.all(work), () => hasBegun);
    }
    // Early moments are favoured, since a small spool is soon rebound or copied.
    await this.#during(Promise.all(work), 300 * moment ** 2);
  }

  async #until(what: string, work: Promise<unknown>, isMet: () => boolean): Promise<void> {
    for (const endMs = performance.now() + TIMEOUT_MS; !isMet(); await this.#during(work, 2)) {
      if (performance.now() > endMs) throw new Error(`The server did not ${what}.`);
    }
  }

  /** Waits for that long, unless the work fails first. */
  async #during(work: Promise<unknown>, durationMs: number): Promise<void> {
    const over = sleep(durationMs, undefined, { signal: this.#signal });
    await Promise.race([over, work.then(() => over)]);
  }
}

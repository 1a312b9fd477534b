import type { Control, ControlKind, Controls, QueueCriteria } from '../../src/shared/controls/controls.js';
import { siteName } from '../../src/shared/dns/site-name.js';
import type { Entry } from '../../src/shared/message/entry.js';
import type { Message } from '../../src/shared/policy/message.js';
import { Deadline } from '../../src/shared/time/deadline.js';
import { formatDuration } from '../../src/shared/time/duration.js';
import type { LimitCheck } from './checks/limits.js';
import type { Fail } from './checks/violation.js';
import type { Dice } from './dice.js';
import { DAY, HOUR, MINUTE, SECOND } from './fake-clock.js';
import type { Conduct, Step } from './fake-wire.js';
import { DOMAINS, drawQueue, drawSettings, hostsOf, SITES, siteOf, TENANTS, TROUBLES } from './scenario.js';
import type { World } from './world.js';

export const MOST_SHARDS = 4;
// Outages of the disks can delay a stop, and each lasts five minutes at most.
const LONGEST_STOP_MS = HOUR;

interface Trouble {
  site: string;
  steps: Step[];
  conducts: Conduct[];
  share: number;
}

export interface Stage {
  world: World;
  limits: LimitCheck;
  fail: Fail;
  /** Adds a line to the account. */
  tell(text: string): void;
}

/** Makes things happen to a world, as the dice say. Whatever it breaks mends by itself after a while. */
export class Director {
  /** How many of its faults have yet to end. */
  unfinished = 0;
  readonly #stage: Stage;
  readonly #world: World;
  readonly #dice: Dice;
  readonly #troubles = new Set<Trouble>();
  readonly #slowness = new Map<string, number>();
  #controlCount = 0;
  #isStopping = false;

  /** `noise` gives the many small draws of the peers, disks and shards, and `dice` the events. */
  constructor(stage: Stage, dice: Dice, noise: Dice) {
    const { world } = stage;
    this.#stage = stage;
    this.#world = world;
    this.#dice = dice;
    const [latencyMs, syncMs, lagMs] = [dice.scaled(1, 200), dice.scaled(1, 50), dice.pick([0, 1, 10])];
    world.random = noise.next;
    world.newsLagMs = (): number => noise.between(0, lagMs);
    for (const disk of [world.spool.logDisk, world.spool.spoolDisk])
      disk.syncMs = (): number => noise.between(1, syncMs);
    world.network.hostsOf = (domain): string[] => hostsOf(siteOf(domain));
    world.network.latencyMs = (site): number => noise.scaled(1, this.#slowness.get(site) ?? latencyMs);
    world.network.conduct = (step, site): Conduct | undefined => {
      for (const { site: troubled, steps, conducts, share } of this.#troubles)
        if (troubled === site && steps.includes(step) && noise.chance(share)) return noise.pick(conducts);
      return undefined;
    };
    this.#drawPolicy(noise);
  }

  send(): void {
    const dice = this.#dice;
    const nowMs = this.#world.clock.now();
    // Only a campaign to many queues at once makes shards and paths compete for their limits.
    const queues = Array.from({ length: dice.pick([1, 1, 3, 12]) }, () => drawQueue(dice));
    const [count, recipients] = [dice.scaled(1, 60 / Math.sqrt(queues.length)), dice.pick([1, 1, 1, 3])];
    const fields: Partial<Entry> = {};
    if (dice.chance(0.1)) fields.dueAtMs = nowMs + dice.scaled(SECOND, HOUR);
    if (dice.chance(0.1)) fields.expiresAtMs = nowMs + dice.scaled(SECOND, DAY);
    const times = Object.entries(fields).map(([name, atMs]) => `, ${name} in ${formatDuration(Number(atMs) - nowMs)}`);
    this.#stage.tell(
      `mail comes for [${queues.join(' ')}]: ${count} each, to ${recipients} recipients${times.join('')}`,
    );
    for (const queue of queues) this.#world.send(queue, count, fields, recipients);
  }

  disturb(): void {
    this.#dice
      .pick([
        ...[this.#troubleSite, this.#troubleSite, this.#troubleSite, this.#slowSite, this.#failDisk, this.#failDns],
        ...[this.#killShard, this.#restart, this.#reload, this.#rebind, this.#suspend, this.#bounce, this.#jumpClock],
      ])
      .call(this);
  }

  #drawPolicy(noise: Dice): void {
    for (const event of ['requeue_message', 'throttle_insert_ready_queue']) {
      if (!this.#dice.chance(0.3)) continue;
      const slowestMs = this.#dice.pick([1, 20, 500]);
      this.#stage.tell(`the policy takes up to ${slowestMs} ms in ${event}, and gives some mail to another tenant`);
      const run = (message: unknown): void => {
        if (noise.chance(0.05)) (message as Message).setMeta('tenant', noise.pick(TENANTS));
      };
      this.#world.on(event, run, () => noise.between(0, slowestMs));
    }
  }

  #during(longestMs: number, what: string, end: () => void): void {
    const durationMs = this.#dice.scaled(50, longestMs);
    this.#stage.tell(`${what}, for ${formatDuration(durationMs)}`);
    this.unfinished++;
    this.#world.clock.after(durationMs, () => {
      this.unfinished--;
      end();
    });
  }

  #troubleSite(): void {
    const [name, [steps, conducts]] = this.#dice.pick(Object.entries(TROUBLES));
    const trouble: Trouble = { site: this.#dice.pick(SITES), steps, conducts, share: this.#dice.pick([0.05, 0.3, 1]) };
    this.#troubles.add(trouble);
    const what = `${trouble.site} ${name} ${100 * trouble.share}% of the time`;
    this.#during(DAY, what, () => this.#troubles.delete(trouble));
  }

  #slowSite(): void {
    const site = this.#dice.pick(SITES);
    this.#slowness.set(site, 100 * SECOND);
    this.#during(HOUR, `${site} takes up to 100s to answer`, () => this.#slowness.delete(site));
  }

  #failDisk(): void {
    const name = this.#dice.pick(['log', 'spool'] as const);
    const disk = this.#world.spool[`${name}Disk`];
    disk.isFailing = true;
    this.#during(5 * MINUTE, `writes to the ${name} fail`, () => {
      disk.isFailing = false;
    });
  }

  #failDns(): void {
    const { network } = this.#world;
    network.isDnsDown = true;
    this.#during(HOUR, 'the resolver is dead', () => {
      network.isDnsDown = false;
    });
  }

  #killShard(): void {
    const index = Math.floor(this.#dice.next() * this.#world.config.shards);
    this.#stage.tell(`shard ${index} dies`);
    this.#world.killShard(index);
  }

  #restart(): void {
    const { world, limits, tell, fail } = this.#stage;
    const [shards, isClean] = [this.#dice.between(1, MOST_SHARDS), this.#dice.chance(0.5)];
    if (this.#isStopping) return;
    const restart = (): void => {
      tell(`the process starts again, with ${shards} shards`);
      limits.onRestart();
      world.restart(shards);
    };
    tell(isClean ? 'the process is told to stop' : 'the process is killed');
    if (!isClean) return restart();
    const patience = new Deadline(world.clock, () => fail('progress', 'the stop has not ended after an hour'));
    patience.set(LONGEST_STOP_MS);
    this.#isStopping = true;
    this.unfinished++;
    void world.drain().then(() =>
      world.clock.soon(() => {
        patience.dispose();
        this.#isStopping = false;
        this.unfinished--;
        restart();
      }),
    );
  }

  #reload(): void {
    const settings = drawSettings(this.#dice);
    this.#stage.tell(`a reload brings ${JSON.stringify(settings)}`);
    this.#stage.limits.onReload(settings);
    this.#world.reload(settings);
  }

  #rebind(): void {
    const dice = this.#dice;
    const data = dice.pick<Record<string, string>>([
      {},
      { tenant: dice.pick(TENANTS) },
      { routing_domain: dice.pick(DOMAINS) },
    ]);
    const flags = { alwaysFlushes: dice.chance(0.5), isDryRun: dice.chance(0.1) };
    const share = dice.pick([0.3, 1]);
    const order = { reason: 'a drill', data, ...flags, triggersEvent: false, suppressesLogging: false };
    const queues = [...this.#world.spool.schedules.keys()].sort();
    queues.length = Math.ceil(share * queues.length);
    this.#stage.tell(`[${queues.join(' ')}] are rebound with ${JSON.stringify({ data, ...flags })}`);
    for (const queue of queues) void this.#world.rebind(queue, { ...order, startedAtMs: this.#world.clock.now() });
  }

  #suspend(): void {
    const dice = this.#dice;
    if (dice.chance(0.5)) return this.#control('suspensions', 3 * HOUR, { criteria: this.#drawCriteria() });
    const name = `ip${dice.between(0, 1)}->${siteName(hostsOf(dice.pick(SITES)), undefined)}@smtp_client`;
    this.#control('readySuspensions', 3 * HOUR, { name });
  }

  #bounce(): void {
    this.#control('bounces', 5 * MINUTE, { criteria: this.#drawCriteria() });
  }

  #drawCriteria(): QueueCriteria {
    return this.#dice.pick([{ domain: this.#dice.pick(DOMAINS) }, { tenant: this.#dice.pick(TENANTS) }]);
  }

  #control(kind: ControlKind, longestMs: number, target: { criteria: QueueCriteria } | { name: string }): void {
    const world = this.#world;
    const entry: Control = { id: `c${++this.#controlCount}`, reason: 'a drill', expiresAtMs: Infinity, ...target };
    const set = (entries: readonly Control[]): void => world.impose({ ...world.controls, [kind]: entries } as Controls);
    set([...world.controls[kind], entry]);
    this.#during(longestMs, `${kind} gain ${JSON.stringify(target)}`, () =>
      set(world.controls[kind].filter((other) => other !== entry)),
    );
  }

  #jumpClock(): void {
    const byMs = this.#dice.scaled(10, 3 * HOUR);
    const isBack = this.#dice.chance(0.5);
    this.#stage.tell(`the clock jumps ${isBack ? 'back' : 'ahead'} by ${formatDuration(byMs)}`);
    this.#world.clock.skewMs += isBack ? -byMs : byMs;
  }
}

/** One run: a seed draws the config, the traffic and the faults, and the checks watch. */
import { createHash } from 'node:crypto';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { LimitCheck } from './checks/limits.js';
import { OutcomeCheck } from './checks/outcomes.js';
import { ProgressCheck } from './checks/progress.js';
import type { Fail, Violation } from './checks/violation.js';
import { Dice } from './dice.js';
import { Director, MOST_SHARDS } from './director.js';
import { DAY, HOUR, MINUTE } from './fake-clock.js';
import { drawSettings } from './scenario.js';
import { type LoggedRecord, recipientsOf } from './witness.js';
import { World } from './world.js';

// Every fault ends within a day, and every message expires within another, give or take the clock's jumps.
const LONGEST_DRAIN_MS = 4 * DAY;
// For idle connections to close and empty queues to be reaped.
const REST_MS = 30 * MINUTE;
const RECORDS_SHOWN = 12;

export interface Run {
  /** The first. A run ends there. */
  violation: Violation | undefined;
  /** What happened, a line at a time. */
  account: string[];
  /** Of all the records and their times. Two runs of one seed have the same. */
  digest: string;
  simulatedMs: number;
  recipients: number;
  records: number;
  faults: number;
  /** Deliveries that a lost reply or a death left in doubt. */
  inDoubt: number;
}

function stamp(atMs: number): string {
  return `day ${1 + Math.floor(atMs / DAY)} ${new Date(atMs).toISOString().slice(11, 23)}`;
}

function describe(record: LoggedRecord): string {
  const { atMs, type, queue, response } = record;
  return `${stamp(atMs)}  ${type} of ${recipientsOf(record).join()} in ${queue}: ${response.code} ${response.content}`;
}

function explain({ invariant, text, subject, atMs }: Violation, records: readonly LoggedRecord[]): string[] {
  const isAbout = (record: LoggedRecord): boolean =>
    subject === undefined || record.queue === subject || recipientsOf(record).includes(subject);
  const last = records.filter(isAbout).slice(-RECORDS_SHOWN);
  return [
    `${stamp(atMs)}  VIOLATION (${invariant}): ${text}`,
    `The last records of ${subject ?? 'the run'}:`,
    ...last.map(describe),
  ];
}

class Simulation {
  readonly #dice: Dice;
  readonly #world: World;
  readonly #director: Director;
  readonly #outcomes: OutcomeCheck;
  readonly #account: string[] = [];
  #violation: Violation | undefined;
  #faults = 0;

  constructor(seed: number) {
    const dice = new Dice(seed).fork();
    const setup = {
      shards: dice.between(1, MOST_SHARDS),
      mostUnsettled: dice.pick([8, 64, 1024]),
      ...drawSettings(dice),
    };
    const world = new World(setup);
    const limits = new LimitCheck(world.clock, setup, this.fail);
    this.#dice = dice;
    this.#world = world;
    this.#outcomes = new OutcomeCheck(this.fail);
    world.witnesses.push(this.#outcomes, limits, new ProgressCheck(world, this.fail));
    this.#tell(`seed ${seed} starts with ${JSON.stringify(setup)}`);
    this.#director = new Director({ world, limits, fail: this.fail, tell: this.#tell }, dice.fork(), dice.fork());
  }

  readonly fail: Fail = (invariant, text, subject): void => {
    if (this.#violation !== undefined) return;
    this.#violation = { invariant, text, subject, atMs: this.#world.clock.elapsedMs };
    this.#account.push(...explain(this.#violation, this.#world.spool.records));
  };

  /** Traffic comes in episodes, and the faults come close behind it, so that they meet mail in every state. */
  async play(): Promise<void> {
    const dice = this.#dice;
    for (let episodes = dice.between(3, 12); episodes > 0; episodes--) {
      for (let events = dice.between(3, 16); events > 0 && this.#violation === undefined; events--) {
        const isFault = dice.chance(0.6);
        this.#faults += Number(isFault);
        if (isFault) this.#director.disturb();
        else this.#director.send();
        await this.#pass(dice.scaled(1, dice.pick([100, MINUTE])));
      }
      await this.#pass(dice.scaled(MINUTE, DAY));
    }
    await this.#finish();
  }

  get result(): Run {
    const { clock, spool } = this.#world;
    return {
      violation: this.#violation,
      account: this.#account,
      digest: spool.records
        .reduce((hash, record) => hash.update(describe(record)), createHash('sha256'))
        .digest('hex')
        .slice(0, 16),
      simulatedMs: clock.elapsedMs,
      recipients: this.#outcomes.accepted,
      records: spool.records.length,
      faults: this.#faults,
      inDoubt: this.#outcomes.excused,
    };
  }

  // Nothing is reloaded or restarted here, since that would wake a queue that has been forgotten.
  async #finish(): Promise<void> {
    const world = this.#world;
    const endMs = world.clock.elapsedMs + LONGEST_DRAIN_MS;
    this.#tell('no more mail or faults come');
    while (this.#violation === undefined && (world.spool.entries.size > 0 || this.#director.unfinished > 0)) {
      const [queue] = world.spool.schedules.keys();
      if (world.clock.elapsedMs >= endMs) this.fail('progress', `${queue} still has mail after four days`, queue);
      await this.#pass(REST_MS);
    }
    await this.#pass(REST_MS);
    if (world.network.open > 0) this.fail('lease', `${world.network.open} connections stay open without mail`);
    for (const name of world.limitsInUse()) this.fail('lease', `"${name}" has not come back to zero without mail`);
    this.#tell('the spool is empty, and every connection and lease is given up');
  }

  async #pass(durationMs: number): Promise<void> {
    for (let leftMs = durationMs; leftMs > 0 && this.#violation === undefined; leftMs -= HOUR) {
      await this.#world.run(Math.min(leftMs, HOUR));
      // Only now does Node report a rejection that nobody handled.
      await yieldToEventLoop();
    }
  }

  readonly #tell = (text: string): void => {
    if (this.#violation === undefined) this.#account.push(`${stamp(this.#world.clock.elapsedMs)}  ${text}`);
  };
}

export async function simulate(seed: number): Promise<Run> {
  const simulation = new Simulation(seed);
  const onCrash = (error: unknown): void => simulation.fail('crash', (error as Error).stack ?? String(error));
  process.on('unhandledRejection', onCrash);
  await simulation.play().catch(onCrash);
  process.off('unhandledRejection', onCrash);
  return simulation.result;
}

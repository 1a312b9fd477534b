import { wholeSource } from '../../shared/controls/lookup.js';
import {
  type Inspection,
  type QueueFacts,
  type QueueSurvey,
  type ReadyFacts,
  type ReadyHold,
  type ReadySurvey,
  type RouteFacts,
  type ShardSurvey,
  UNSURVEYED,
} from '../../shared/threads/survey.js';
import { finishesWithin } from '../../shared/time/deadline.js';
import type { ReadyQueue } from '../ready/ready-queue.js';
import type { ReadyQueues } from '../ready/ready-queues.js';
import type { Roster } from '../scheduled/roster.js';
import type { Route } from '../scheduled/route.js';
import type { Scheduling } from '../scheduled/scheduled-queue.js';
import { holdOf } from './ready-hold.js';

const LONGEST_LOOKUP_MS = 500;

function surveyOf({ tally, lanes, connectionCount }: ReadyQueue): ReadySurvey {
  return { ...tally.counts, ready: lanes.size, connections: connectionCount };
}

/** Answers the main thread's questions about a shard. It claims no mail and changes no queue. */
export class Inspector implements Inspection {
  readonly #roster: Roster;
  readonly #readyQueues: ReadyQueues;
  readonly #scheduling: Scheduling;

  constructor(roster: Roster, readyQueues: ReadyQueues, scheduling: Scheduling) {
    this.#roster = roster;
    this.#readyQueues = readyQueues;
    this.#scheduling = scheduling;
  }

  survey(): ShardSurvey {
    const { ports, fates } = this.#scheduling;
    return {
      readyQueues: this.#readyQueues.all.map(surveyOf),
      providers: this.#readyQueues.providers.all,
      failures: fates.tally.failures.survey(ports.live.classifier, ports.clock.now()),
    };
  }

  surveyQueues(names: string[]): QueueSurvey[] {
    return names.map((name) => this.#roster.find(name)?.survey() ?? UNSURVEYED);
  }

  async inspectQueue(name: string, wantsRoute: boolean): Promise<QueueFacts> {
    const known = this.#roster.find(name);
    const queue = this.#roster.active.get(name);
    const route = queue?.route ?? (wantsRoute ? await this.#lookUp(name) : undefined);
    const { ready, dueAtMs } = known?.survey() ?? UNSURVEYED;
    return {
      hold: known?.hold(),
      route: route && this.#factsOf(route),
      ready,
      dueAtMs,
      lastReply: queue?.history.lastReply,
      departuresPerSecond: queue?.history.departuresPerSecond(this.#scheduling.ports.clock.now()) ?? 0,
      changedAtMs: queue?.touchedAtMs,
    };
  }

  inspectReadyQueue(name: string): ReadyFacts[] {
    return this.#readyQueues.named(name).map((queue) => {
      const { config, hosts, state, lanes } = queue;
      return {
        ...surveyOf(queue),
        config,
        hosts,
        hold: holdOf(state),
        sessions: state.sessions,
        scheduledQueues: lanes.feeders,
      };
    });
  }

  feedersOf(name: string): string[] {
    const isMeant = (queue: ReadyQueue): boolean =>
      name === queue.name || name === wholeSource(queue.tally.counts.source);
    return this.#readyQueues.all.filter(isMeant).flatMap(({ lanes }) => lanes.feeders);
  }

  readyHolds(names: string[] | undefined): ReadyHold[] {
    const wanted = names && new Set(names);
    return this.#readyQueues.all.flatMap((queue) =>
      (wanted?.has(queue.name) ?? true) ? (holdOf(queue.state) ?? []) : [],
    );
  }

  bounceCounts(): Map<string, Map<string, number>> {
    return this.#scheduling.fates.tally.bounced;
  }

  #factsOf({ config, ways }: Route): RouteFacts {
    const paths = Array.isArray(ways) ? ways.map(({ name, config, origins }) => ({ name, config, origins })) : [];
    return { config, isFromPolicy: this.#scheduling.ports.live.queueConfigs.isFromPolicy(config), paths };
  }

  // A queue whose mail is not due has no reason to keep its route up to date.
  async #lookUp(name: string): Promise<Route | undefined> {
    const lookup = this.#scheduling.findRoute(name);
    return (await finishesWithin(this.#scheduling.ports.clock, LONGEST_LOOKUP_MS, lookup)) ? lookup : undefined;
  }
}

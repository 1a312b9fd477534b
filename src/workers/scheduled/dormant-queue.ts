import { bounceFor, suspensionFor } from '../../shared/controls/lookup.js';
import type { Entry } from '../../shared/message/entry.js';
import { type Cause, causeOf, type Hold, NOT_HELD } from '../../shared/message/setback.js';
import type { QueueSurvey } from '../../shared/threads/survey.js';
import type { Ports } from '../shard/ports.js';
import type { Appointment } from './agenda.js';
import { causeAt } from './window.js';

export interface Dormitory {
  readonly ports: Ports;
  onDue(queue: DormantQueue): void;
}

/** All that is kept of a queue whose mail is wholly in the spool: a hundredth of what an active one takes. */
export class DormantQueue implements Appointment {
  readonly name: string;
  wakeAtMs = Infinity;
  agendaIndex = -1;
  nextDueMs = Infinity;
  isInLine = false;
  readonly #dormitory: Dormitory;
  readonly #provider: string | undefined;
  readonly #pool: string | undefined;
  #cause: Cause | undefined;

  /** `last` is how it looked when it was last active. */
  constructor(name: string, dormitory: Dormitory, last?: QueueSurvey) {
    this.name = name;
    this.#dormitory = dormitory;
    this.#provider = last?.provider;
    this.#pool = last?.pool;
  }

  get isBounced(): boolean {
    const { live, clock } = this.#dormitory.ports;
    return bounceFor(live.controls, this.name, clock.now()) !== undefined;
  }

  note(entry: Entry): void {
    if (entry.dueAtMs >= this.nextDueMs) return;
    this.nextDueMs = entry.dueAtMs;
    this.#cause = causeOf(entry);
  }

  wake(): void {
    this.#dormitory.onDue(this);
  }

  hold(): Hold | undefined {
    const { live, clock } = this.#dormitory.ports;
    if (this.isBounced) return { cause: 'bounce' };
    if (suspensionFor(live.controls, this.name, clock.now()) !== undefined) return { cause: 'suspension' };
    return this.nextDueMs <= clock.now() ? NOT_HELD : undefined;
  }

  survey(): QueueSurvey {
    const cause = this.hold()?.cause ?? this.#causeOfNext();
    return { cause, provider: this.#provider, pool: this.#pool, ready: 0, dueAtMs: this.nextDueMs, delays: undefined };
  }

  #causeOfNext(): Cause {
    this.#cause ??= causeAt(this.#dormitory.ports.store, this.name, this.nextDueMs);
    return this.#cause;
  }
}

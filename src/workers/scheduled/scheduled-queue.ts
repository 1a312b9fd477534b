import type { QueueConfig } from '../../shared/config/queue-config.js';
import type { Entry } from '../../shared/message/entry.js';
import type { Reason } from '../../shared/message/reason.js';
import type { Ports } from '../shard/ports.js';
import type { Agenda, Appointment } from './agenda.js';
import { ExpirySweep } from './expiry-sweep.js';
import type { Fates } from './fates.js';
import { type Home, Message } from './message.js';
import type { Promoter } from './promoter.js';
import { expiryOf } from './retry.js';
import { Window } from './window.js';

// Other queues, and the sockets, get their turn after this many.
const PROMOTIONS_PER_TURN = 64;

export interface Scheduling {
  ports: Ports;
  agenda: Agenda;
  fates: Fates;
  startedAtMs: number;
  createPromoter(name: string, config: QueueConfig, onReady: () => void): Promoter;
  onReaped(name: string): void;
}

/** The mail of one queue name. It lives in the spool; this promotes it to a ready queue as it falls due. */
export class ScheduledQueue implements Home, Appointment {
  wakeAtMs = Infinity;
  agendaIndex = -1;
  readonly config: QueueConfig;
  readonly #name: string;
  readonly #scheduling: Scheduling;
  readonly #window: Window;
  readonly #sweep: ExpirySweep;
  readonly #promoter: Promoter;
  /** The next message to promote, if it has been read already. */
  #head: Message | undefined;
  /** Something will call `#resume`, so there is no need to watch the due time. */
  #isBlocked = false;
  #isPromoting = false;
  #isReaped = false;
  #touchedAtMs: number;

  constructor(name: string, config: QueueConfig, scheduling: Scheduling) {
    this.config = config;
    this.#name = name;
    this.#scheduling = scheduling;
    this.#window = new Window(name, scheduling.ports);
    this.#sweep = new ExpirySweep(this.#window, (message) => expiryOf(message, this.config));
    this.#promoter = scheduling.createPromoter(name, config, this.#resume);
    this.#touchedAtMs = scheduling.ports.clock.now();
  }

  /** The spool holds mail for this queue that it has not been told of. */
  discover(): void {
    const nowMs = this.#scheduling.ports.clock.now();
    this.#window.nextDueMs = 0;
    this.#sweep.reset(nowMs);
    this.#planWake(nowMs);
  }

  /** An entry was committed to this queue. One that is first in line goes on without being read back. */
  offer(entry: Entry): void {
    const nowMs = this.#scheduling.ports.clock.now();
    this.#touchedAtMs = nowMs;
    this.#sweep.check(entry, nowMs);
    if (this.#window.offer(entry, nowMs)) {
      if (this.#head === undefined) this.#head = this.#adopt(entry);
      else this.#window.giveBack(entry);
      this.#promote(nowMs);
    }
    this.#planWake(nowMs);
  }

  release(id: string): void {
    this.#window.release(id);
  }

  putBack({ entry }: Message): void {
    const nowMs = this.#scheduling.ports.clock.now();
    this.#window.giveBack(entry);
    this.#sweep.check(entry, nowMs);
    this.#planWake(nowMs);
  }

  wake(): void {
    if (this.#isReaped) return;
    const { clock, store } = this.#scheduling.ports;
    const nowMs = clock.now();
    if (this.#isHeld() && this.#sweep.dueAtMs <= nowMs) {
      if (store.isCongested) return store.whenClear(this.#resume);
      this.#expireOverdue(nowMs);
    }
    this.#promote(nowMs);
    if (this.#window.hasClaims) this.#touchedAtMs = nowMs;
    else if (this.#window.nextDueMs === Infinity && nowMs >= this.#reapAtMs()) return this.#reap();
    this.#planWake(nowMs);
  }

  readonly #resume = (): void => {
    const nowMs = this.#scheduling.ports.clock.now();
    this.#isBlocked = false;
    this.#promote(nowMs);
    this.#planWake(nowMs);
  };

  #promote(nowMs: number): void {
    // A promotion can free room in the ready queue, which then calls back here.
    if (this.#isPromoting) return;
    this.#isPromoting = true;
    const { ports, fates } = this.#scheduling;
    for (let left = PROMOTIONS_PER_TURN; left > 0 && !this.#isBlocked; left--) {
      const message = this.#head ?? this.#takeDue(nowMs);
      if (message === undefined) break;
      this.#head = undefined;
      if (ports.store.isCongested) ports.store.whenClear(this.#resume);
      else if (fates.expireIfOverdue(message) || this.#promoter.tryPromote(message)) continue;
      this.#head = message;
      this.#isBlocked = true;
    }
    this.#isPromoting = false;
  }

  #takeDue(nowMs: number): Message | undefined {
    const entry = this.#window.takeDue(nowMs);
    return entry && this.#adopt(entry);
  }

  #adopt(entry: Entry): Message {
    let leadIn: Reason = entry.dueAtMs === entry.createdAtMs ? 'Received' : 'DueTimeWasReached';
    if (entry.dueAtMs < this.#scheduling.startedAtMs) leadIn = 'Enumerated';
    return new Message(entry, this, leadIn);
  }

  #expireOverdue(nowMs: number): void {
    const { fates } = this.#scheduling;
    const isOverdue = (message: Message): boolean => this.#sweep.check(message.entry, nowMs);
    const inMemory: Message[] = [];
    const onDisk = this.#sweep.step(nowMs, () => {
      inMemory.push(...this.#promoter.withdraw(isOverdue));
      if (this.#head === undefined || !isOverdue(this.#head)) return;
      inMemory.push(this.#head);
      this.#head = undefined;
    });
    for (const message of [...inMemory, ...onDisk.map((entry) => this.#adopt(entry))]) {
      if (!fates.expireIfOverdue(message)) this.putBack(message);
    }
  }

  #isHeld(): boolean {
    return this.#isBlocked || this.#promoter.hasMail;
  }

  #reapAtMs(): number {
    return this.#touchedAtMs + this.config.reap_interval;
  }

  #planWake(nowMs: number): void {
    let atMs = this.#isHeld() ? Math.max(nowMs, this.#sweep.dueAtMs) : Infinity;
    if (!this.#isBlocked) {
      atMs = Math.min(atMs, this.#head !== undefined || this.#window.hasDue(nowMs) ? nowMs : this.#window.nextDueMs);
    }
    if (this.#window.nextDueMs === Infinity) atMs = Math.min(atMs, this.#reapAtMs());
    if (!this.#isReaped) this.#scheduling.agenda.wakeBy(this, atMs);
  }

  #reap(): void {
    this.#isReaped = true;
    this.#promoter.close();
    this.#scheduling.onReaped(this.#name);
  }
}

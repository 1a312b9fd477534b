import type { Clock } from '../../shared/time/clock.js';
import type { ClockWatch } from '../../shared/time/clock-watch.js';
import { Deadline } from '../../shared/time/deadline.js';

// The wall clock can jump, so it is looked at this often whatever is next.
const LONGEST_SLEEP_MS = 5000;
// Sockets get their turn between batches.
const RUNS_PER_TURN = 64;

export interface Appointment {
  /** Kept by the agenda. Start with Infinity and -1. */
  wakeAtMs: number;
  agendaIndex: number;
  wake(): void;
}

/** Wakes any number of queues at their wall-clock times, with a binary heap and one timer. */
export class Agenda {
  readonly #clock: Clock;
  readonly #clockWatch: ClockWatch;
  readonly #heap: Appointment[] = [];
  readonly #alarm: Deadline;
  #isRunPending = false;
  #isStopped = false;

  constructor(clock: Clock, clockWatch: ClockWatch) {
    this.#clockWatch = clockWatch;
    this.#clock = clock;
    this.#alarm = new Deadline(clock, this.#run);
  }

  /** An earlier appointment stands. Whoever is woken works out its next one. */
  wakeBy(item: Appointment, atMs: number): void {
    if (atMs >= item.wakeAtMs) return;
    item.wakeAtMs = atMs;
    if (item.agendaIndex < 0) item.agendaIndex = this.#heap.push(item) - 1;
    this.#siftUp(item);
    if (item.agendaIndex === 0) this.#arm();
  }

  cancel(item: Appointment): void {
    if (item.agendaIndex < 0) return;
    item.wakeAtMs = -Infinity;
    this.#siftUp(item);
    this.#pop();
  }

  stop(): void {
    this.#isStopped = true;
    this.#alarm.dispose();
  }

  #arm(): void {
    const next = this.#heap[0];
    if (next === undefined || this.#isRunPending || this.#isStopped) return;
    const waitMs = next.wakeAtMs - this.#clock.now();
    if (waitMs > 0) return this.#alarm.set(Math.min(waitMs, LONGEST_SLEEP_MS));
    this.#isRunPending = true;
    this.#clock.soon(this.#run);
  }

  readonly #run = (): void => {
    this.#isRunPending = true;
    this.#clockWatch.check();
    const nowMs = this.#clock.now();
    const due: Appointment[] = [];
    while (due.length < RUNS_PER_TURN && (this.#heap[0]?.wakeAtMs ?? Infinity) <= nowMs) due.push(this.#pop());
    for (const item of due) if (!this.#isStopped) item.wake();
    this.#isRunPending = false;
    this.#arm();
  };

  #pop(): Appointment {
    const first = this.#heap[0] as Appointment;
    const last = this.#heap.pop() as Appointment;
    if (last !== first) {
      this.#place(last, 0);
      this.#siftDown(last);
    }
    first.wakeAtMs = Infinity;
    first.agendaIndex = -1;
    return first;
  }

  #siftUp(item: Appointment): void {
    while (item.agendaIndex > 0) {
      const parent = this.#heap[(item.agendaIndex - 1) >> 1] as Appointment;
      if (parent.wakeAtMs <= item.wakeAtMs) return;
      this.#swap(item, parent);
    }
  }

  #siftDown(item: Appointment): void {
    for (;;) {
      const left = this.#heap[2 * item.agendaIndex + 1];
      const right = this.#heap[2 * item.agendaIndex + 2];
      const child = left !== undefined && right !== undefined && right.wakeAtMs < left.wakeAtMs ? right : left;
      if (child === undefined || child.wakeAtMs >= item.wakeAtMs) return;
      this.#swap(item, child);
    }
  }

  #swap(a: Appointment, b: Appointment): void {
    const index = a.agendaIndex;
    this.#place(a, b.agendaIndex);
    this.#place(b, index);
  }

  #place(item: Appointment, index: number): void {
    this.#heap[index] = item;
    item.agendaIndex = index;
  }
}

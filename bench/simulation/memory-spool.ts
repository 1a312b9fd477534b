import type { Entry } from '../../src/shared/message/entry.js';
import type { Position } from '../../src/shared/spool/reader.js';
import type { Clock, Timer } from '../../src/shared/time/clock.js';
import type { LoggedRecord, Witness } from './witness.js';

const RETRY_MS = 500;

export interface Change {
  id: string;
  /** Undefined removes it. */
  entry: Entry | undefined;
  /** Those that were logged of the message since its last change. */
  records: LoggedRecord[];
}

export interface Report {
  records: LoggedRecord[];
  changes: Change[];
  onCommitted(): void;
}

function compare(a: Position, b: Position): number {
  const [first, second] = [a.id ?? '', b.id ?? ''];
  return a.dueAtMs - b.dueAtMs || Number(first > second) - Number(first < second);
}

function indexAfter(schedule: readonly Entry[], position: Position): number {
  let [low, high] = [0, schedule.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (compare(schedule[middle] as Entry, position) > 0) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Writes all the reports that wait in one go. A write that fails is tried until it passes. */
class Disk {
  isFailing = false;
  syncMs = (): number => 1;
  readonly #clock: Clock;
  readonly #onSynced: (reports: Report[]) => void;
  readonly #waiting: Report[] = [];
  #sync: Timer | undefined;

  constructor(clock: Clock, onSynced: (reports: Report[]) => void) {
    this.#clock = clock;
    this.#onSynced = onSynced;
  }

  write(reports: readonly Report[]): void {
    this.#waiting.push(...reports);
    if (this.#sync === undefined && this.#waiting.length > 0) this.#start(this.syncMs());
  }

  /** Returns what was not written. */
  abandon(): Report[] {
    this.#sync?.cancel();
    this.#sync = undefined;
    return this.#waiting.splice(0);
  }

  #start(delayMs: number): void {
    const count = this.#waiting.length;
    this.#sync = this.#clock.after(delayMs, () => {
      if (this.isFailing) return this.#start(RETRY_MS);
      this.#sync = undefined;
      this.#onSynced(this.#waiting.splice(0, count));
      this.write([]);
    });
  }
}

/** The log writer and the spool thread. A report's records are synced first, and its changes committed after that. */
export class MemorySpool {
  readonly entries = new Map<string, Entry>();
  /** Each queue's entries, in order of due time. */
  readonly schedules = new Map<string, Entry[]>();
  readonly records: LoggedRecord[] = [];
  readonly logDisk: Disk;
  readonly spoolDisk: Disk;
  readonly #witnesses: readonly Witness[];
  readonly #announce: (entry: Entry) => void;

  constructor(clock: Clock, witnesses: readonly Witness[], announce: (entry: Entry) => void) {
    this.#witnesses = witnesses;
    this.#announce = announce;
    this.logDisk = new Disk(clock, (reports) => this.#onLogged(reports));
    this.spoolDisk = new Disk(clock, (reports) => this.#onCommitted(reports));
  }

  /** Returns whether the mail was accepted. */
  accept(entry: Entry): boolean {
    if (this.logDisk.isFailing || this.spoolDisk.isFailing) return false;
    this.#replace(undefined, entry);
    return true;
  }

  report(report: Report): void {
    this.logDisk.write([report]);
  }

  scan(queue: string, from: Position, visit: (entry: Entry) => boolean): void {
    const schedule = this.schedules.get(queue) ?? [];
    let index = indexAfter(schedule, from);
    while (index < schedule.length && visit(schedule[index] as Entry)) index++;
  }

  /** The process dies, and with it every report that is not committed. */
  crash(): void {
    for (const { changes } of [...this.logDisk.abandon(), ...this.spoolDisk.abandon()])
      this.lose(changes.flatMap(({ records }) => records));
  }

  /** These records will never be followed by their change. */
  lose(records: readonly LoggedRecord[]): void {
    for (const record of records) for (const witness of this.#witnesses) witness.onLostChange?.(record);
  }

  #onLogged(reports: readonly Report[]): void {
    for (const record of reports.flatMap(({ records }) => records)) {
      this.records.push(record);
      for (const witness of this.#witnesses) witness.onRecord?.(record);
    }
    this.spoolDisk.write(reports);
  }

  #onCommitted(reports: readonly Report[]): void {
    for (const { changes, onCommitted } of reports) {
      // As in the committer, a shard lets go of its messages before it hears of their new due times.
      onCommitted();
      for (const { id, entry } of changes) if (this.entries.has(id)) this.#replace(this.entries.get(id), entry);
    }
  }

  #replace(before: Entry | undefined, after: Entry | undefined): void {
    if (before !== undefined) {
      const schedule = this.schedules.get(before.queue) as Entry[];
      schedule.splice(indexAfter(schedule, before) - 1, 1);
      if (schedule.length === 0) this.schedules.delete(before.queue);
      this.entries.delete(before.id);
    }
    if (after !== undefined) {
      const schedule = this.schedules.get(after.queue) ?? [];
      schedule.splice(indexAfter(schedule, after), 0, after);
      this.schedules.set(after.queue, schedule);
      this.entries.set(after.id, after);
      this.#announce(after);
    }
    for (const witness of this.#witnesses) witness.onCommit?.(before, after);
  }
}

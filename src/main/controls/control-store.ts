import { join } from 'node:path';
import type { ControlKind, Controls, NewControl } from '../../shared/controls/controls.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import type { Clock } from '../../shared/time/clock.js';
import { Deadline } from '../../shared/time/deadline.js';
import { readControls, writeControls } from './control-file.js';
import { ControlTable } from './control-table.js';
import { type Change, Journal } from './journal.js';

const FILE_NAME = 'controls.json';
const COALESCE_MS = 25;
// Expiry is on the wall clock, which can jump, and a failed save has to be tried again.
const LONGEST_SLEEP_MS = 5000;
// Every change sends the whole set to each shard and to disk, and peers decide how often rules fire.
const MOST_ENTRIES_FOR_RULES = 10_000;
const MOST_ENTRIES_FROM_OTHERS = 50_000;

export interface ControlStoreSetup {
  /** The spool folder, which the caller has locked. */
  folder: string;
  /** The node is part of a cluster. */
  isShared?: boolean;
  clock: Clock;
  diagnostics: Diagnostics;
  onChange(controls: Controls): void;
}

/** The node's suspensions, bounces and overrides, whether an operator or a rule made them. */
export class ControlStore {
  /** Only in a cluster. */
  readonly journal: Journal | undefined;
  readonly #setup: ControlStoreSetup;
  readonly #file: string;
  readonly #table: ControlTable;
  readonly #wakeUp: Deadline;
  #wakeUpAtMs = Infinity;
  #isUntold = false;
  #isUnsaved = false;
  #isFull = false;
  #isClosed = false;
  #saving: Promise<void> = Promise.resolve();

  /** Throws if the file is damaged or in a newer format. What it held is in `list()`; `onChange` tells of the rest. */
  constructor(setup: ControlStoreSetup) {
    this.#setup = setup;
    this.#file = join(setup.folder, FILE_NAME);
    const saved = readControls(this.#file);
    this.journal = setup.isShared ? new Journal(saved.cancelled ?? []) : undefined;
    this.#table = new ControlTable(saved, ({ id, expiresAtMs, isLocal }) => {
      if (!isLocal) this.journal?.noteCancellation({ id, untilMs: expiresAtMs }, true);
    });
    this.#table.dropEnded(setup.clock.now());
    this.#wakeUp = new Deadline(setup.clock, () => this.#onWakeUp());
    this.#sleep();
  }

  list(): Controls {
    return this.#table.inForce(this.#setup.clock.now());
  }

  /** Returns the entry's id. A rule that fires again keeps the id, and gets none while the store is full. */
  add(control: NewControl): string | undefined {
    const earlier = this.#table.earlierEffect(control);
    if (earlier === undefined) {
      if (control.rule !== undefined && !this.#hasRoom()) return undefined;
      this.#changed(COALESCE_MS);
      return this.#put(control);
    }
    if (control.expiresAtMs <= earlier.expiresAtMs) return earlier.id;
    this.#prolonged(earlier.expiresAtMs);
    return this.#put(control, earlier.id);
  }

  /** Returns whether there was such an entry. */
  cancel(kind: ControlKind, id: string): boolean {
    const wasFound = this.#table.cancel(kind, id);
    if (wasFound) this.#changed(COALESCE_MS);
    return wasFound;
  }

  /** The changes that the cluster has not been told of. */
  takeNews(most: number): Change[] {
    return this.journal?.takeNews(most, (id) => this.#table.find(id)) ?? [];
  }

  /** Makes everything news again. */
  retell(): void {
    this.journal?.retell(this.#table.ids());
  }

  /** Takes in a change from the cluster, which may be old or known. */
  merge({ id, untilMs, control }: Change): void {
    const journal = this.journal as Journal;
    const known = this.#table.find(id);
    if (control === undefined || journal.isCancelled(id)) {
      // A rule may have prolonged the entry on a node that had not heard yet.
      const lastMs = Math.max(untilMs, known?.expiresAtMs ?? 0);
      const isNew = journal.noteCancellation({ id, untilMs: lastMs }, control !== undefined || lastMs > untilMs);
      this.#table.delete(id);
      if (known !== undefined || isNew) this.#changed(COALESCE_MS);
    } else if (untilMs > Math.max(this.#setup.clock.now(), known?.expiresAtMs ?? 0)) {
      if (known === undefined) return this.#adopt(control, id);
      this.#prolonged(known.expiresAtMs);
      this.#table.set({ ...known, expiresAtMs: untilMs }, id);
    }
  }

  /** Tells of any change now, and resolves once it is on disk. */
  flush(): Promise<void> {
    if (this.#isUntold) {
      this.#isUntold = false;
      this.#isUnsaved = true;
      this.#setup.onChange(this.list());
    }
    const save = (): Promise<void> => this.#save();
    this.#saving = this.#saving.then(save, save);
    return this.#saving;
  }

  close(): Promise<void> {
    this.#isClosed = true;
    this.#wakeUp.dispose();
    return this.flush();
  }

  #put(control: NewControl, id?: string): string {
    const given = this.#table.put(control, id);
    this.journal?.noteEntry(given);
    return given;
  }

  #adopt(control: NewControl, id: string): void {
    const rival = this.#table.earlierEffect(control);
    if (rival === undefined) {
      if (!this.#hasRoom() && (control.rule !== undefined || this.#table.size >= MOST_ENTRIES_FROM_OTHERS)) return;
      this.#table.set(control, id);
    } else {
      // A rule fired on two nodes at once. Every node keeps the lesser id, with the later end.
      const [kept, dropped] = id < rival.id ? [id, rival.id] : [rival.id, id];
      const untilMs = Math.max(control.expiresAtMs, rival.expiresAtMs);
      this.journal?.noteCancellation({ id: dropped, untilMs }, true);
      this.#put({ ...control, expiresAtMs: untilMs }, kept);
    }
    this.#changed(COALESCE_MS);
  }

  // A later expiry is no news until the one that listeners know draws near.
  #prolonged(earlierEndMs: number): void {
    this.#changed((earlierEndMs - this.#setup.clock.now()) / 2);
  }

  #hasRoom(): boolean {
    const wasFull = this.#isFull;
    this.#isFull = this.#table.size >= MOST_ENTRIES_FOR_RULES;
    if (this.#isFull && !wasFull) {
      this.#setup.diagnostics.warn(`${MOST_ENTRIES_FOR_RULES} entries are in force; rules add no more until some end`);
    }
    return !this.#isFull;
  }

  #changed(tellWithinMs: number): void {
    this.#isUntold = true;
    this.#wakeUpWithin(tellWithinMs);
  }

  #wakeUpWithin(waitMs: number): void {
    const atMs = this.#setup.clock.monotonic() + Math.min(Math.max(waitMs, COALESCE_MS), LONGEST_SLEEP_MS);
    if (this.#isClosed || atMs >= this.#wakeUpAtMs) return;
    this.#wakeUpAtMs = atMs;
    this.#wakeUp.setAt(atMs);
  }

  #onWakeUp(): void {
    this.#wakeUpAtMs = Infinity;
    if (this.#table.dropEnded(this.#setup.clock.now())) this.#isUntold = true;
    this.flush().catch((error: unknown) => {
      this.#setup.diagnostics.error({ err: error }, `could not save ${this.#file}; its entries still apply`);
      this.#wakeUpWithin(LONGEST_SLEEP_MS);
    });
    this.#sleep();
  }

  #sleep(): void {
    if (this.#table.size > 0) this.#wakeUpWithin(this.#table.firstExpiryMs() - this.#setup.clock.now());
  }

  async #save(): Promise<void> {
    if (!this.#isUnsaved) return;
    this.#isUnsaved = false;
    try {
      const cancelled = this.journal?.cancellations(this.#setup.clock.now());
      await writeControls(this.#file, { ...this.list(), cancelled });
    } catch (error) {
      this.#isUnsaved = true;
      throw error;
    }
  }
}

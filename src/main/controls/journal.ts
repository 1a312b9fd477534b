/** What a node in a cluster remembers besides its entries: which ids were cancelled, and which have news for the others. */
import type { NewControl } from '../../shared/controls/controls.js';

/** A cancellation outlasts its entry by this much, since the nodes' clocks differ. */
export const CLOCK_MARGIN_MS = 10 * 60 * 1000;
const MOST_CANCELLATIONS = 100_000;

export interface Cancellation {
  id: string;
  /** When the entry would have ended. */
  untilMs: number;
}

/** An entry as it stands, or without `control` its cancellation. In any order they add up to the same. */
export interface Change extends Cancellation {
  control?: NewControl | undefined;
}

export class Journal {
  readonly #cancelled: Map<string, number>;
  readonly #unsentCancellations = new Set<string>();
  readonly #unsentEntries = new Set<string>();

  constructor(cancellations: readonly Cancellation[]) {
    this.#cancelled = new Map(cancellations.map(({ id, untilMs }) => [id, untilMs]));
  }

  get hasNews(): boolean {
    return this.#unsentCancellations.size + this.#unsentEntries.size > 0;
  }

  isCancelled(id: string): boolean {
    return this.#cancelled.has(id);
  }

  noteEntry(id: string): void {
    this.#unsentEntries.add(id);
  }

  /** Returns whether it adds to what was known. */
  noteCancellation({ id, untilMs }: Cancellation, isNews: boolean): boolean {
    if (isNews) this.#unsentCancellations.add(id);
    if (untilMs <= (this.#cancelled.get(id) ?? -Infinity)) return false;
    this.#cancelled.set(id, untilMs);
    return true;
  }

  /** Forgets those that can no longer matter, and the oldest if there are too many. */
  cancellations(nowMs: number): Cancellation[] {
    for (const [id, untilMs] of this.#cancelled)
      if (untilMs + CLOCK_MARGIN_MS <= nowMs || this.#cancelled.size > MOST_CANCELLATIONS) this.#cancelled.delete(id);
    return Array.from(this.#cancelled, ([id, untilMs]) => ({ id, untilMs }));
  }

  /** Cancellations come first, so that nobody has an entry together with the one that it replaced. */
  takeNews(most: number, find: (id: string) => NewControl | undefined): Change[] {
    const news: Change[] = [];
    for (const unsent of [this.#unsentCancellations, this.#unsentEntries]) {
      for (const id of unsent) {
        if (news.length >= most) return news;
        unsent.delete(id);
        const control = find(id);
        const untilMs = control?.expiresAtMs ?? this.#cancelled.get(id);
        if (untilMs !== undefined && !control?.isLocal) news.push({ id, untilMs, control });
      }
    }
    return news;
  }

  dropNews(): void {
    this.#unsentCancellations.clear();
    this.#unsentEntries.clear();
  }

  retell(entryIds: Iterable<string>): void {
    for (const id of this.#cancelled.keys()) this.#unsentCancellations.add(id);
    for (const id of entryIds) this.#unsentEntries.add(id);
  }
}

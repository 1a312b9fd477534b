import type { Store } from '../../src/workers/shard/store.js';
import type { FakeClock } from './fake-clock.js';

const COMMIT_MS = 3;

const compare = (a, b) => a.dueAtMs - b.dueAtMs || (a.id ?? '').localeCompare(b.id ?? '');

/** A spool and log in memory, whose commits take a moment. */
export class MemoryStore implements Store {
  entries = new Map();
  records = [];
  isCongested = false;

  constructor(
    private clock: FakeClock,
    private announce: (entry) => void,
  ) {}

  add(entry) {
    this.entries.set(entry.id, entry);
    this.announce({ ...entry });
  }

  queueNames(after, limit) {
    const names = new Set(Array.from(this.entries.values(), ({ queue }) => queue));
    return [...names]
      .sort()
      .filter((name) => name > (after ?? ''))
      .slice(0, limit);
  }

  scan(queue, from, visit) {
    const later = [...this.entries.values()].filter((entry) => entry.queue === queue && compare(entry, from) > 0);
    later.sort(compare).every(visit);
  }

  entry(id) {
    return { ...this.entries.get(id) };
  }

  readData(_entry, _offset, target) {
    target.fill('hi\r\n');
  }

  log(record) {
    this.records.push({ ...JSON.parse(record), atMs: this.clock.elapsedMs });
  }

  remove(id, claim) {
    this.clock.after(COMMIT_MS, () => {
      this.entries.delete(id);
      claim.release();
    });
  }

  update(entry, claim) {
    const changed = { ...entry };
    this.clock.after(COMMIT_MS, () => {
      claim.release();
      this.add(changed);
    });
  }

  setAside() {
    throw new Error('nothing in memory is ever damaged');
  }

  expectChange() {}

  committed() {
    return new Promise<void>((resolve) => this.whenClear(resolve));
  }

  whenClear(callback) {
    this.clock.after(COMMIT_MS, callback);
  }
}

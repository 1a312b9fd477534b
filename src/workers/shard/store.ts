import type { Entry } from '../../shared/message/entry.js';
import type { SpoolReader } from '../../shared/spool/reader.js';

/** A hold on an entry, released when the change to it is on disk. */
export interface Claim {
  release(): void;
}

/** All that a shard knows of the spool and the log. A change reaches the spool only after the records logged before it. */
export interface Store extends Pick<SpoolReader, 'queueNames' | 'scan' | 'entry' | 'readData'> {
  log(record: string): void;
  remove(id: string, claim: Claim): void;
  /** Once committed, the entry is offered to the shard that owns its queue. */
  update(entry: Entry, claim: Claim): void;
  setAside(queue: string, dueAtMs: number, id: string, claim: Claim): void;
  /** So many changes are on their way to disk that no new work should start. */
  readonly isCongested: boolean;
  whenClear(callback: () => void): void;
}

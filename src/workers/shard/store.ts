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
  /** Counts work that will end in a change, such as a policy's handler, as if the change were already on its way. */
  expectChange(work: Promise<unknown>): void;
  /** Resolves when the changes made so far are on disk. */
  committed(): Promise<void>;
  /** So many changes are on their way to disk that no new work should start. */
  readonly isCongested: boolean;
  whenClear(callback: () => void): void;
}

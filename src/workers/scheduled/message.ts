import type { QueueConfig } from '../../shared/config/queue-config.js';
import type { Entry } from '../../shared/message/entry.js';
import type { Reason } from '../../shared/message/reason.js';
import type { Claim } from '../shard/store.js';
import type { QueueHistory } from '../watch/queue-history.js';

/** What a message needs of the scheduled queue that it came from. */
export interface Home {
  readonly name: string;
  readonly config: QueueConfig;
  readonly history: QueueHistory;
  release(id: string): void;
  /** Takes back a message that is unchanged in the spool. */
  putBack(message: Message, leadIn?: Reason): void;
}

/** An entry that this shard has taken into memory. Until it is released, the schedule will not yield it again. */
export class Message implements Claim {
  readonly entry: Entry;
  readonly home: Home;
  /** Why it was last promoted. */
  readonly leadIn: Reason;
  /** Roughly the bytes of memory that it takes. */
  readonly footprint: number;

  constructor(entry: Entry, home: Home, leadIn: Reason) {
    this.entry = entry;
    this.home = home;
    this.leadIn = leadIn;
    this.footprint = 600 + entry.meta.length + entry.setback.length + entry.head.length + 80 * entry.recipients.length;
  }

  release(): void {
    this.home.release(this.entry.id);
  }
}

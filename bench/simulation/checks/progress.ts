import { suspensionFor } from '../../../src/shared/controls/lookup.js';
import type { Entry } from '../../../src/shared/message/entry.js';
import { HOUR, MINUTE } from '../fake-clock.js';
import type { Witness } from '../witness.js';
import type { World } from '../world.js';
import type { Fail } from './violation.js';

const LOOK_EVERY_MS = 5 * MINUTE;
// Longer than any outage of a disk, and than a turn behind every other queue's hung connections.
const LONGEST_STALL_MS = HOUR;

/** A queue whose first message is due, and which is not suspended, moves. Without this, expiry would hide a stall. */
export class ProgressCheck implements Witness {
  readonly #world: World;
  readonly #fail: Fail;
  /** Since when each queue has had mail due without moving. */
  #dueSinceMs = new Map<string, number>();

  constructor(world: World, fail: Fail) {
    this.#world = world;
    this.#fail = fail;
    this.#look();
  }

  onCommit(before: Entry | undefined): void {
    if (before !== undefined) this.#dueSinceMs.delete(before.queue);
  }

  #look(): void {
    const { clock, spool, controls } = this.#world;
    const dueSinceMs = new Map<string, number>();
    for (const [queue, [first]] of controls.readySuspensions.length > 0 ? [] : spool.schedules) {
      if ((first as Entry).dueAtMs > clock.now() || suspensionFor(controls, queue, clock.now())) continue;
      const sinceMs = this.#dueSinceMs.get(queue) ?? clock.elapsedMs;
      dueSinceMs.set(queue, sinceMs);
      if (clock.elapsedMs - sinceMs >= LONGEST_STALL_MS)
        this.#fail('progress', `${queue} has had mail due for an hour, and none of it has moved`, queue);
    }
    this.#dueSinceMs = dueSinceMs;
    clock.after(LOOK_EVERY_MS, () => this.#look());
  }
}

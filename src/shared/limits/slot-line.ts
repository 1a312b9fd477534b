import type { Clock } from '../time/clock.js';
import type { Slots, SlotUser } from './limiter.js';
import { type Count, deservesSlot } from './shared-count.js';

// How far down the line a holder looks for someone who needs its slot more.
const WAITERS_CONSIDERED = 8;

/** The users of one counted limit within a thread. They are served in order of asking. */
export class SlotLine {
  readonly #count: Count;
  readonly #clock: Clock;
  readonly #waiting = new Set<Place>();
  readonly #yielders = new Set<Place>();
  #serving: Place | undefined;
  #isInSharedLine = false;
  #isScheduled = false;
  #requestsSeen = 0;

  constructor(count: Count, clock: Clock) {
    this.#count = count;
    this.#clock = clock;
  }

  join(limit: number, user: SlotUser, onClose: () => void): Slots {
    const place = new Place(this, limit, user, onClose);
    if (user.onWanted !== undefined) this.#yielders.add(place);
    return place;
  }

  leave(place: Place): void {
    this.stopWaiting(place);
    this.release(place, place.held);
    this.#yielders.delete(place);
  }

  isWanted(place: Place): boolean {
    return this.#count.othersWait || this.#waiting.size > (this.#waiting.has(place) ? 1 : 0);
  }

  /** Hands out the slots that have come free, and passes on requests to those who hold one. */
  review(): void {
    // A user that asks for more joins the back, and this same loop reaches it again.
    for (const place of this.#waiting) {
      this.#count.setWantedLimit(place.limit);
      if (!this.#count.hasRoom(place.limit)) break;
      this.#waiting.delete(place);
      this.#serving = place;
      place.user.onTurn();
      this.#serving = undefined;
    }
    this.#leaveIfDone();

    const requests = this.#count.requests;
    if (requests === this.#requestsSeen) return;
    this.#requestsSeen = requests;
    for (const place of this.#yielders) if (place.held > 0) place.user.onWanted?.();
  }

  revoke(slots: number): void {
    let left = slots;
    for (const { held, user } of this.#yielders) {
      if (left > 0 && held > 0) user.onRevoked?.(Math.min(left, held));
      left -= held;
    }
  }

  tryAcquire(place: Place): boolean {
    if ((this.#waiting.size === 0 || this.#serving === place) && this.#count.tryTake(place.limit)) {
      place.held++;
      if (this.#serving === place) {
        this.#serving = undefined;
        if (this.#isInSharedLine) this.#count.wait(place.limit, this.#clock.monotonic());
      }
      return true;
    }
    if (this.#waiting.has(place)) return false;
    this.#waiting.add(place);
    place.waitingSinceMs = this.#clock.monotonic();
    if (!this.#isInSharedLine) this.#count.wait(place.limit, place.waitingSinceMs);
    this.#isInSharedLine = true;
    if (place.user.onWanted !== undefined) this.#count.askHolders();
    // A slot may have come free just before this thread joined the line, with nobody to tell.
    this.#reviewSoon();
    return false;
  }

  release(place: Place, slots: number): void {
    place.held -= slots;
    this.#count.give(slots);
    if (this.#waiting.size > 0) this.#reviewSoon();
  }

  stopWaiting(place: Place): void {
    if (!this.#waiting.delete(place)) return;
    this.#leaveIfDone();
    if (this.#waiting.size > 0) this.#reviewSoon();
  }

  #leaveIfDone(): void {
    if (!this.#isInSharedLine || this.#waiting.size > 0) return;
    this.#isInSharedLine = false;
    this.#count.stopWaiting();
  }

  shouldYield(holder: Place): boolean {
    if (this.#waiting.size === 0 && !this.#count.othersWait) return false;
    const nowMs = this.#clock.monotonic();
    let considered = 0;
    for (const place of this.#waiting) {
      if (place !== holder && deservesSlot(place.held, nowMs - place.waitingSinceMs, holder.held)) return true;
      if (++considered === WAITERS_CONSIDERED) break;
    }
    return this.#count.isUnfair(nowMs);
  }

  #reviewSoon(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    this.#clock.soon(() => {
      this.#isScheduled = false;
      this.review();
    });
  }
}

class Place implements Slots {
  readonly limit: number;
  readonly user: SlotUser;
  held = 0;
  waitingSinceMs = 0;
  readonly #line: SlotLine;
  readonly #onClose: () => void;

  constructor(line: SlotLine, limit: number, user: SlotUser, onClose: () => void) {
    this.limit = limit;
    this.user = user;
    this.#line = line;
    this.#onClose = onClose;
  }

  tryAcquire(): boolean {
    return this.#line.tryAcquire(this);
  }

  release(): void {
    this.#line.release(this, 1);
  }

  stopWaiting(): void {
    this.#line.stopWaiting(this);
  }

  isWanted(): boolean {
    return this.#line.isWanted(this);
  }

  shouldYield(): boolean {
    return this.#line.shouldYield(this);
  }

  close(): void {
    this.#line.leave(this);
    this.#onClose();
  }
}

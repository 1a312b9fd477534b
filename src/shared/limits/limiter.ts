import type { Rate } from './rate.js';

/** How long a holder may keep a slot from someone who has none. */
export const TURN_MS = 1000;

export interface SlotUser {
  /** A slot is free for this user. It must ask again before returning, or it loses its place in line. */
  onTurn(): void;
  /** Someone has begun to wait for a slot of the kind that this user holds. */
  onWanted?(): void;
}

/** One user's hold on a counted limit, such as the connections to a site. */
export interface Slots {
  /** On false the user is in line, and is told when its turn comes. */
  tryAcquire(): boolean;
  release(): void;
  stopWaiting(): void;
  /** Whether anyone else is in line. */
  isWanted(): boolean;
  /** Whether fairness asks for a slot that is in use to be handed on. */
  shouldYield(): boolean;
  /** Releases everything. */
  close(): void;
}

export interface Throttle {
  readonly rate: Rate;
  /** The monotonic time of the first free slot from `fromMs` on. The slot is taken if it comes before `beforeMs`. */
  reserve(fromMs: number, beforeMs: number): number;
  close(): void;
}

/** Named limits that hold across all shards. */
export interface Limiter {
  slots(name: string, limit: number, user: SlotUser): Slots;
  /** A bucket is known by its name and figures, so a changed rate starts a full one. */
  throttle(name: string, rate: Rate): Throttle;
}

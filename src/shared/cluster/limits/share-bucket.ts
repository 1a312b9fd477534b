import { type Limiter, lateUseMs, type Throttle, UNKNOWN } from '../../limits/limiter.js';
import { formatRate, type Rate } from '../../limits/rate.js';
import { currentShare } from '../share.js';
import type { Contact } from './contact.js';
import { nextOwnSlot, seedOf } from './shares.js';

// Redis may be back at any moment, so little is booked ahead, and mail is not put off for long.
const LONGEST_BOOKING_MS = 1000;
const LONGEST_REFUSAL_MS = 60_000;

/**
 * The node's share of a rate during one outage. It starts empty, and a slot may be used as late as the burst allows,
 * so all nodes together keep to the whole rate and burst. The threads meet in a local bucket that runs that much ahead.
 */
export class ShareBucket {
  readonly #contact: Contact;
  readonly #share = currentShare();
  readonly #seed: number;
  readonly #intervalMs: number;
  readonly #lateMs: number;
  readonly #firstMs: number;
  readonly #taken: Throttle;

  /** `freeFromMs` is the first free slot as Redis last told it. */
  constructor(name: string, rate: Rate, freeFromMs: number, contact: Contact, local: Limiter) {
    const { nodes } = this.#share;
    this.#contact = contact;
    this.#seed = seedOf(name);
    this.#intervalMs = rate.periodMs / rate.count;
    this.#lateMs = Math.max(lateUseMs(rate), (rate.burst - 1) * this.#intervalMs);
    // Each of the other nodes may have booked a slot that this one has not heard of.
    this.#firstMs = Math.max(contact.sharesSinceMs ?? 0, freeFromMs) + nodes * this.#intervalMs;
    const own = { count: rate.count, periodMs: rate.periodMs * nodes, burst: 1, isLocal: true };
    this.#taken = local.throttle(`share of ${formatRate(rate)} ${name}`, own);
  }

  /** As `Throttle.reserve`. Unless `takes`, it only tells what the answer would be. */
  reserve(nowMs: number, beforeMs: number, takes: boolean): number {
    const { wallOffsetMs, answers, opensAtMs } = this.#contact;
    const earliestMs = Math.max(this.#firstMs, nowMs - this.#lateMs) + wallOffsetMs;
    const ownMs = nextOwnSlot(this.#intervalMs, this.#share, this.#seed, earliestMs) - wallOffsetMs;
    const endMs = Math.min(beforeMs, nowMs + LONGEST_BOOKING_MS, answers ? opensAtMs : Infinity);
    const takeBeforeMs = takes && endMs > nowMs ? endMs + this.#lateMs : -Infinity;
    const aheadMs = this.#taken.reserve(ownMs + this.#lateMs, takeBeforeMs);
    const slotMs = Math.max(nowMs, aheadMs - this.#lateMs);
    if (slotMs < endMs) return slotMs;
    const retryMs = Math.min(slotMs, nowMs + LONGEST_REFUSAL_MS);
    return retryMs >= beforeMs ? retryMs : UNKNOWN;
  }

  close(): void {
    this.#taken.close();
  }
}

import { LATEST_USE_MS, type Limiter, lateUseMs, UNKNOWN } from '../../limits/limiter.js';
import { formatRate, type Rate } from '../../limits/rate.js';
import type { Clock } from '../../time/clock.js';
import { Deadline } from '../../time/deadline.js';
import type { Contact } from './contact.js';
import { RETURN_SLOTS, TAKE_SLOTS } from './scripts.js';
import { ShareBucket } from './share-bucket.js';

const LONGEST_BATCH_LIFE_MS = 500;
const LARGEST_BATCH = 1024;
// Once the bucket is empty, batches are this short, so that the nodes' turns interleave finely.
const BOOKED_AHEAD_MS = 10;
// Slots may have been given back since, so a refusal is not repeated for ever without asking.
const REFUSAL_LIFE_MS = 1000;
const RETRY_MS = 100;

/** Slots from Redis, an interval apart. */
interface Run {
  nextMs: number;
  left: number;
  readonly receivedMs: number;
  readonly lifeMs: number;
  /** The bucket as this run left it. */
  readonly mark: string;
}

/** One thread's stock of slots from a bucket in Redis. Batches double while they are used up, and halve when not. */
export class ClusterBucket {
  users = 0;
  usedAtMs = 0;
  readonly #name: string;
  readonly #key: string;
  readonly #rate: Rate;
  readonly #contact: Contact;
  readonly #local: Limiter;
  readonly #clock: Clock;
  readonly #intervalMs: number;
  readonly #toleranceMs: number;
  readonly #batchLifeMs: number;
  readonly #largestBatch: number;
  readonly #runs: Run[] = [];
  /** Those who were told `UNKNOWN`, in order, and how far ahead each would book. */
  readonly #waiters = new Map<() => void, number>();
  readonly #expiry: Deadline;
  #share: ShareBucket | undefined;
  #batch = 1;
  #lastSlotMs = -Infinity;
  #freeFromMs = -Infinity;
  #heardAtMs = -Infinity;
  #askFromMs = 0;

  constructor(name: string, rate: Rate, contact: Contact, local: Limiter, clock: Clock) {
    this.#name = name;
    this.#key = contact.link.key(`rate:${formatRate(rate)} ${name}`);
    this.#rate = rate;
    this.#contact = contact;
    this.#local = local;
    this.#clock = clock;
    this.#intervalMs = rate.periodMs / rate.count;
    this.#toleranceMs = (rate.burst - 1) * this.#intervalMs;
    this.#batchLifeMs = Math.max(LATEST_USE_MS, Math.min(this.#toleranceMs / 5, LONGEST_BATCH_LIFE_MS));
    this.#largestBatch = Math.min(this.#slotsIn(this.#batchLifeMs / 2), LARGEST_BATCH);
    this.#expiry = new Deadline(clock, () => this.#dropStale(clock.monotonic()));
  }

  reserve(fromMs: number, beforeMs: number, onKnown: () => void): number {
    const nowMs = this.#clock.monotonic();
    const slotMs = this.#answer(nowMs, beforeMs, true);
    if (!Number.isNaN(slotMs)) return Math.max(slotMs, fromMs);
    this.#waiters.set(onKnown, beforeMs - nowMs);
    void this.#ask(nowMs, beforeMs - nowMs);
    return UNKNOWN;
  }

  forget(onKnown: () => void): void {
    this.#waiters.delete(onKnown);
  }

  /** Calls back those who can now be answered, and asks Redis for the next. */
  serve(): void {
    let turns = this.#waiters.size;
    if (turns === 0) return;
    for (const [onKnown, horizonMs] of this.#waiters) {
      const nowMs = this.#clock.monotonic();
      if (Number.isNaN(this.#answer(nowMs, nowMs + horizonMs, false))) return void this.#ask(nowMs, horizonMs);
      if (turns-- === 0) return;
      this.#waiters.delete(onKnown);
      onKnown();
    }
  }

  /** Leaves the share, if it is on it. */
  close(): void {
    this.#share?.close();
    this.#share = undefined;
  }

  #slotsIn(spanMs: number): number {
    return Math.max(1, Math.floor(spanMs / this.#intervalMs));
  }

  #answer(nowMs: number, beforeMs: number, takes: boolean): number {
    if (this.#contact.sharesSinceMs !== undefined) {
      this.#runs.length = 0;
      this.#share ??= new ShareBucket(this.#name, this.#rate, this.#freeFromMs, this.#contact, this.#local);
      return this.#share.reserve(nowMs, beforeMs, takes);
    }
    const run = this.#dropStale(nowMs);
    if (run === undefined) {
      const isRefused = this.#freeFromMs >= beforeMs && nowMs - this.#heardAtMs < REFUSAL_LIFE_MS;
      return isRefused || beforeMs === -Infinity ? this.#freeFromMs : UNKNOWN;
    }
    const slotMs = run.nextMs;
    if (!takes || slotMs >= beforeMs) return slotMs;
    run.nextMs += this.#intervalMs;
    if (--run.left === 0) this.#runs.shift();
    this.#lastSlotMs = Math.max(slotMs, nowMs);
    const isLow = this.#runs.length <= 1 && (this.#runs[0]?.left ?? 0) < this.#batch / 2;
    if (this.#batch > 2 && isLow && this.#freeFromMs < beforeMs) void this.#ask(nowMs, beforeMs - nowMs);
    return slotMs;
  }

  /** Gives back the runs that were not used in time, and returns the first that is left. */
  #dropStale(nowMs: number): Run | undefined {
    for (let run = this.#runs[0]; run !== undefined; run = this.#runs[0]) {
      const endMs = Math.max(run.nextMs, run.receivedMs) + run.lifeMs;
      this.#expiry.setAt(endMs);
      if (nowMs < endMs) return run;
      this.#runs.shift();
      this.#batch = Math.ceil(this.#batch / 4);
      if (!this.#contact.isJoined) continue;
      // Behind others' bookings, a slot that is given back lands beside theirs, which only a burst has room for.
      const hasRoom = this.#largestBatch > 1 && this.#batchLifeMs > LATEST_USE_MS && nowMs - endMs < LATEST_USE_MS;
      const args = [run.left * this.#intervalMs, hasRoom ? '' : run.mark];
      this.#contact.link.run(RETURN_SLOTS, [this.#key], args).catch(() => {});
      this.#freeFromMs -= run.left * this.#intervalMs;
    }
    return undefined;
  }

  async #ask(nowMs: number, horizonMs: number): Promise<void> {
    const contact = this.#contact;
    if (nowMs < this.#askFromMs || !contact.isJoined) return;
    this.#askFromMs = Infinity;
    const isBusy = nowMs - this.#lastSlotMs < this.#batchLifeMs / 2;
    const count = isBusy ? Math.min(2 * this.#batch, this.#largestBatch) : Math.ceil(this.#batch / 2);
    const tatIn = (freeFromMs: number): number => Math.max(0, freeFromMs + this.#toleranceMs - nowMs);
    const args = [
      this.#intervalMs,
      this.#toleranceMs,
      count,
      this.#slotsIn(BOOKED_AHEAD_MS),
      Math.min(Math.max(horizonMs, 0.001), Number.MAX_SAFE_INTEGER),
      this.#batchLifeMs - LATEST_USE_MS,
      // What was spent from the shares is not known, so after an outage every bucket counts as empty.
      tatIn(contact.opensAtMs + this.#intervalMs),
      tatIn(this.#freeFromMs),
    ];
    const reply = await contact.link.run(TAKE_SLOTS, [this.#key], args).catch(() => undefined);
    // Counting from the answer's arrival can make a slot late, but never early.
    const receivedMs = this.#clock.monotonic();
    this.#askFromMs = reply === undefined ? receivedMs + RETRY_MS : 0;
    if (reply === undefined || !contact.isJoined) return;
    const [left, tatInMs, mark] = reply as [number, string, string];
    this.#heardAtMs = receivedMs;
    this.#freeFromMs = receivedMs + Number(tatInMs) - this.#toleranceMs;
    if (left > 0) {
      const lifeMs = count > 1 ? this.#batchLifeMs : lateUseMs(this.#rate);
      this.#runs.push({ nextMs: this.#freeFromMs - left * this.#intervalMs, left, receivedMs, lifeMs, mark });
      this.#batch = left;
      this.#dropStale(receivedMs);
    }
    this.serve();
  }
}

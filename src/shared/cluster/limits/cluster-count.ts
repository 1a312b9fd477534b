import { randomUUID } from 'node:crypto';
import { TURN_MS } from '../../limits/limiter.js';
import { type Count, deservesSlot, type SharedCount } from '../../limits/shared-count.js';
import type { CountListener } from '../../limits/shared-limiter.js';
import type { Clock } from '../../time/clock.js';
import { currentShare } from '../share.js';
import type { Contact } from './contact.js';
import { SYNC_LEASES } from './scripts.js';
import { GROW_AFTER_MS, SHED_MS, seedOf, shareOfCount } from './shares.js';

const LEASE_MS = 15_000;
// A holder that cannot renew has shed everything before Redis gives its leases to others.
const TRUSTED_MS = LEASE_MS - SHED_MS - 2000;
const SYNC_MS = { afterChange: 50, starved: 200, contended: 1000, calm: 4000 } as const;
/** A waiter that has not asked for this long loses its place in line. */
const PATIENCE_MS = 2500;
const REVOKE_AGAIN_MS = 500;

/**
 * One thread's leases on a count in Redis, under the same rules of fairness as between threads. They are counted in
 * shared memory too, which is what keeps the node to its share while Redis is away.
 */
export class ClusterCount implements Count {
  readonly #holder = randomUUID();
  readonly #key: string;
  readonly #seed: number;
  readonly #local: SharedCount;
  readonly #listener: CountListener;
  readonly #contact: Contact;
  readonly #active: Set<ClusterCount>;
  readonly #clock: Clock;
  #limit = 1;
  #held = 0;
  /** Those held, and any that were just granted or given up and can be taken without asking. */
  #granted = 0;
  #isWaiting = false;
  #requests = 0;
  /** What Redis has of this holder, as of the last answer. */
  #entry = { held: 0, isWaiting: false, total: 0, sentMs: 0 };
  #rival: { held: number; sinceMs: number } | undefined;
  #syncing: Promise<void> | undefined;
  #syncAtMs = 0;
  #pauseMs: number = SYNC_MS.afterChange;
  #turnFromMs = 0;
  #revokeAtMs = Infinity;

  /** It keeps itself in `active` for as long as it needs to be ticked. */
  constructor(
    name: string,
    local: SharedCount,
    listener: CountListener,
    contact: Contact,
    active: Set<ClusterCount>,
    clock: Clock,
  ) {
    this.#key = contact.link.key(`leases:${name}`);
    this.#seed = seedOf(name);
    this.#local = local;
    this.#listener = listener;
    this.#contact = contact;
    this.#active = active;
    this.#clock = clock;
  }

  get requests(): number {
    return this.#local.requests + this.#requests;
  }

  get othersWait(): boolean {
    if (this.#isOver()) return true;
    if (this.#contact.sharesSinceMs !== undefined) return this.#local.othersWait;
    return this.#rival !== undefined && this.#entry.total >= this.#limit;
  }

  hasRoom(limit: number): boolean {
    this.#limit = limit;
    const { sharesSinceMs, answers } = this.#contact;
    if (sharesSinceMs === undefined) return this.#held < this.#granted && !this.#isOver();
    const mayGrow = !answers && this.#clock.monotonic() - sharesSinceMs >= GROW_AFTER_MS;
    return (mayGrow || this.#held < this.#granted) && this.#local.hasRoom(this.#nodeLimit(limit));
  }

  tryTake(limit: number): boolean {
    if (!this.hasRoom(limit) || !this.#local.tryTake(this.#nodeLimit(limit))) return false;
    this.#granted = Math.max(this.#granted, ++this.#held);
    this.#active.add(this);
    return true;
  }

  give(slots: number): void {
    const isOwed = slots > 0 && this.isUnfair(this.#clock.monotonic());
    this.#held -= slots;
    this.#local.give(slots);
    if (!isOwed) return;
    this.#granted = this.#held;
    this.#rival = undefined;
    this.#syncSoon();
  }

  wait(limit: number, nowMs: number): void {
    this.#limit = limit;
    this.#isWaiting = true;
    this.#local.wait(this.#nodeLimit(limit), nowMs);
    this.#active.add(this);
    this.#syncSoon();
  }

  setWantedLimit(limit: number): void {
    this.#local.setWantedLimit(this.#nodeLimit(limit));
  }

  stopWaiting(): void {
    this.#isWaiting = false;
    this.#local.stopWaiting();
  }

  askHolders(): void {
    this.#local.askHolders();
  }

  isUnfair(nowMs: number): boolean {
    if (this.#isOver()) return true;
    if (this.#contact.sharesSinceMs !== undefined) return this.#local.isUnfair(nowMs);
    // While some are free, the waiter has only to fetch one.
    if (this.#rival === undefined || this.#entry.total < this.#limit) return false;
    // Handing on takes a moment, so whoever has just got a slot keeps it for a turn.
    const waitedMs = nowMs - this.#turnFromMs < TURN_MS ? 0 : nowMs - this.#rival.sinceMs;
    return deservesSlot(this.#rival.held, waitedMs, this.#held);
  }

  /** Redis has gone or come back. */
  onContactChange(): void {
    this.#rival = undefined;
    this.#syncAtMs = 0;
    this.#entry = { ...this.#entry, total: 0 };
  }

  /** Returns whether it asked Redis, which it does only if `mayAsk`. */
  tick(nowMs: number, mayAsk: boolean): boolean {
    if (this.#syncing === undefined || !this.#contact.isJoined) this.#granted = this.#held;
    this.#shed(nowMs);
    if (this.#isWaiting && this.#contact.sharesSinceMs !== undefined) this.#listener.review();
    const isKnown = this.#contact.answers && (this.#entry.held > 0 || this.#entry.isWaiting);
    if (this.#held === 0 && !this.#isWaiting && !isKnown && this.#syncing === undefined) {
      this.#entry = { held: 0, isWaiting: false, total: 0, sentMs: 0 };
      this.#rival = undefined;
      this.#active.delete(this);
      return false;
    }
    return mayAsk && (nowMs >= this.#syncAtMs || this.#entry.held > this.#held) && this.#startSync();
  }

  /** Gives back at once what is no longer held. */
  async settle(): Promise<void> {
    await this.#syncing;
    this.#startSync();
    await this.#syncing;
  }

  #nodeLimit(limit: number): number {
    if (this.#contact.sharesSinceMs === undefined) return 2 ** 31 - 1;
    return shareOfCount(limit, currentShare(), this.#seed, this.#clock.now());
  }

  /** How many of those held are covered by neither a lease nor the share. */
  #excess(): number {
    if (this.#held === 0) return 0;
    if (this.#contact.sharesSinceMs !== undefined) return this.#local.total() - this.#nodeLimit(this.#limit);
    return this.#clock.monotonic() - this.#entry.sentMs > TRUSTED_MS ? this.#held : 0;
  }

  #isOver(): boolean {
    return this.#entry.total > this.#limit || this.#excess() > 0;
  }

  #shed(nowMs: number): void {
    const excess = this.#excess();
    if (excess <= 0) this.#revokeAtMs = Infinity;
    else if (this.#revokeAtMs === Infinity) {
      this.#revokeAtMs = nowMs + SHED_MS;
      this.#requests++;
      this.#listener.review();
    } else if (nowMs >= this.#revokeAtMs) {
      this.#revokeAtMs = nowMs + REVOKE_AGAIN_MS;
      this.#listener.revoke(excess);
    }
  }

  #hasNews(): boolean {
    return this.#contact.isJoined && (this.#granted < this.#entry.held || (this.#isWaiting && !this.#entry.isWaiting));
  }

  // Not at once: the caller may be about to join the line, or to leave it.
  #syncSoon(): void {
    if (this.#hasNews()) this.#clock.soon(() => this.#hasNews() && this.#startSync());
  }

  #startSync(): boolean {
    if (this.#syncing !== undefined || !this.#contact.answers) return false;
    this.#syncing = this.#sync();
    return true;
  }

  async #sync(): Promise<void> {
    const contact = this.#contact;
    const [before, held, sentMs] = [this.#entry, this.#held, this.#clock.monotonic()];
    const waits = this.#isWaiting && contact.isJoined;
    this.#granted = held;
    const args = [
      this.#holder,
      Number(before.held > 0 && contact.isJoined),
      Number(waits),
      held,
      this.#limit,
      LEASE_MS,
      PATIENCE_MS,
    ];
    const reply = await contact.link.run(SYNC_LEASES, [this.#key], args).catch(() => undefined);
    const nowMs = this.#clock.monotonic();
    this.#syncing = undefined;
    if (reply === undefined) {
      this.#syncAtMs = nowMs + SYNC_MS.starved;
      return;
    }
    const [grant, total, rivalHolds, rivalWaitedMs] = reply as [number, number, number, number];
    this.#entry = { held: held + Math.max(grant, 0), isWaiting: waits && grant < 1, total, sentMs };
    if (grant < 0) contact.doubt();
    if (grant > 0 && contact.isJoined) {
      if (this.#granted === 0) this.#turnFromMs = nowMs;
      this.#granted++;
    }
    this.#rival = rivalHolds < 0 ? undefined : { held: rivalHolds, sinceMs: nowMs - rivalWaitedMs };
    if (this.#rival !== undefined || total > this.#limit) this.#requests++;
    this.#planSync(nowMs, total !== before.total || this.#entry.held !== before.held);
    this.#listener.review();
    this.#syncSoon();
  }

  // Nobody is told of a change, so those whom one may concern ask more often.
  #planSync(nowMs: number, hasChanged: boolean): void {
    const { held, isWaiting, total } = this.#entry;
    const isInLine = isWaiting || this.#rival !== undefined;
    const longestMs = held === 0 ? SYNC_MS.starved : SYNC_MS.contended;
    if (isInLine) this.#pauseMs = hasChanged ? SYNC_MS.afterChange : Math.min(2 * this.#pauseMs, longestMs);
    else this.#pauseMs = total >= this.#limit ? SYNC_MS.contended : SYNC_MS.calm;
    this.#syncAtMs = nowMs + this.#pauseMs;
  }
}

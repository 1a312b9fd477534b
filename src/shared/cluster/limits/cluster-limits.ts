/** One thread's way in to the limits in Redis. It loads ioredis, so import it only once `[cluster] redis` is set. */
import type { Throttle } from '../../limits/limiter.js';
import { formatRate, type Rate } from '../../limits/rate.js';
import type { Count, SharedCount } from '../../limits/shared-count.js';
import type { CountListener, SharedLimiter, WideLimits } from '../../limits/shared-limiter.js';
import type { Clock } from '../../time/clock.js';
import { Deadline } from '../../time/deadline.js';
import type { RedisLink } from '../connect.js';
import { ClusterBucket } from './cluster-bucket.js';
import { ClusterCount } from './cluster-count.js';
import { Contact } from './contact.js';

const TICK_MS = 100;
/** Renewals that are due go down the connection together, this many at most. */
const RENEWALS_PER_TICK = 2000;
// A policy opens its throttle for each message, and must find its stock again.
const UNUSED_BUCKET_MS = 5000;

export class ClusterLimits implements WideLimits {
  readonly #local: SharedLimiter;
  readonly #clock: Clock;
  readonly #contact: Contact;
  readonly #buckets = new Map<string, ClusterBucket>();
  readonly #counts = new Set<ClusterCount>();
  readonly #ticker: Deadline;

  /** From now on the limits of `local` that are not marked as local are the cluster's. */
  constructor(local: SharedLimiter, link: RedisLink, clock: Clock) {
    this.#local = local;
    this.#clock = clock;
    this.#contact = new Contact(link, clock, () => this.#onContactChange());
    this.#ticker = new Deadline(clock, () => this.#tick());
    local.wide = this;
    this.#tick();
  }

  get isOnShare(): boolean {
    return this.#contact.sharesSinceMs !== undefined;
  }

  count(name: string, local: SharedCount, listener: CountListener): Count {
    return new ClusterCount(name, local, listener, this.#contact, this.#counts, this.#clock);
  }

  throttle(name: string, rate: Rate, onKnown: (() => void) | undefined): Throttle {
    const key = `${formatRate(rate)} ${name}`;
    const bucket = this.#buckets.get(key) ?? new ClusterBucket(name, rate, this.#contact, this.#local, this.#clock);
    this.#buckets.set(key, bucket);
    bucket.users++;
    // One callback may serve several throttles, and each needs its own place in line.
    const tell = (): void => onKnown?.();
    return {
      rate,
      reserve: (fromMs: number, beforeMs: number): number => bucket.reserve(fromMs, beforeMs, tell),
      close: (): void => {
        bucket.forget(tell);
        bucket.users--;
        bucket.usedAtMs = this.#clock.monotonic();
      },
    };
  }

  /** Gives back the leases that are no longer held, so that the other nodes need not wait for them to lapse. */
  async close(): Promise<void> {
    this.#ticker.dispose();
    await Promise.all(Array.from(this.#counts, (count) => count.settle()));
    this.#contact.link.close();
  }

  #onContactChange(): void {
    for (const count of this.#counts) count.onContactChange();
    for (const bucket of this.#buckets.values()) {
      if (!this.isOnShare) bucket.close();
      bucket.serve();
    }
  }

  #tick(): void {
    const nowMs = this.#clock.monotonic();
    this.#ticker.set(TICK_MS);
    this.#contact.tick(nowMs);
    let renewals = 0;
    for (const count of this.#counts) if (count.tick(nowMs, renewals < RENEWALS_PER_TICK)) renewals++;
    for (const [key, bucket] of this.#buckets) {
      bucket.serve();
      if (bucket.users > 0 || nowMs - bucket.usedAtMs < UNUSED_BUCKET_MS) continue;
      bucket.close();
      this.#buckets.delete(key);
    }
  }
}

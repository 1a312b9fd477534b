import type { Clock } from '../../time/clock.js';
import type { RedisLink } from '../connect.js';
import { PROBE } from './scripts.js';

const PROBE_MS = 500;
/** After this long without an answer a thread falls back on its share, and Redis knows that all have. */
const SILENCE_MS = 2000;
/** A thread that is starting is slow to connect, and a false alarm would cost every bucket its burst. */
const FIRST_SILENCE_MS = 10_000;
/** Time for every node to reconnect and report what it holds. */
const GRACE_MS = 4000;

/** Whether this thread's limits are kept in Redis just now, or on the node's share. For a moment it may be neither. */
export class Contact {
  readonly link: RedisLink;
  /** Set while the thread is on its share. */
  sharesSinceMs: number | undefined;
  /** When the nodes last came off their shares, or when they will. */
  opensAtMs = -Infinity;
  /** Unix time less monotonic time, fixed for the length of an outage. */
  wallOffsetMs = 0;
  readonly #clock: Clock;
  readonly #onChange: () => void;
  /** Changes when Redis loses its data. Empty until it has answered. */
  #birth = '';
  #isTrusted = false;
  #isProbing = false;
  #probeAtMs = 0;
  #unansweredSinceMs = Infinity;

  constructor(link: RedisLink, clock: Clock, onChange: () => void) {
    this.link = link;
    this.#clock = clock;
    this.#onChange = onChange;
    link.onReady = (): void => this.doubt();
  }

  get answers(): boolean {
    return this.#isTrusted && this.link.isReady;
  }

  get isJoined(): boolean {
    return this.sharesSinceMs === undefined && this.answers;
  }

  /** Redis may have lost its data, so nothing is asked of it until a probe has found out. */
  doubt(): void {
    this.#isTrusted = false;
    void this.#probe();
  }

  tick(nowMs: number): void {
    if (nowMs - this.#unansweredSinceMs > (this.#birth === '' ? FIRST_SILENCE_MS : SILENCE_MS)) {
      this.#isTrusted = false;
      this.#fallBack(nowMs);
    } else if (this.sharesSinceMs !== undefined && this.answers && nowMs >= this.opensAtMs) {
      this.sharesSinceMs = undefined;
      this.#onChange();
    }
    if (nowMs >= this.#probeAtMs) void this.#probe();
  }

  #fallBack(nowMs: number): void {
    if (this.sharesSinceMs !== undefined) return;
    this.sharesSinceMs = nowMs;
    this.wallOffsetMs = this.#clock.now() - nowMs;
    this.#onChange();
  }

  async #probe(): Promise<void> {
    if (this.#isProbing) return;
    this.#isProbing = true;
    const sentMs = this.#clock.monotonic();
    this.#probeAtMs = sentMs + PROBE_MS;
    this.#unansweredSinceMs = Math.min(this.#unansweredSinceMs, sentMs);
    const reply = await this.link
      .run(
        PROBE,
        [this.link.key('limits')],
        [this.#birth, Number(this.sharesSinceMs !== undefined), SILENCE_MS, GRACE_MS],
      )
      .catch(() => undefined);
    this.#isProbing = false;
    const wasTrusted = this.#isTrusted;
    this.#isTrusted = reply !== undefined;
    if (reply === undefined) return;
    const [birth, opensInMs] = reply as [string, string];
    const nowMs = this.#clock.monotonic();
    const isNews = !wasTrusted || birth !== this.#birth;
    this.#birth = birth;
    this.#unansweredSinceMs = Infinity;
    this.opensAtMs = nowMs + Number(opensInMs);
    if (this.opensAtMs > nowMs) this.#fallBack(nowMs);
    if (isNews) this.#onChange();
  }
}

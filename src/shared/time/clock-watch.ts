import type { Clock } from './clock.js';

// Anything smaller does no harm to retries or expiry.
const SMALLEST_JUMP_MS = 30_000;
const MOST_JUMPS = 16;

interface Jump {
  /** What the clock would have read without the jump. */
  fromMs: number;
  byMs: number;
}

/** Notices when the wall clock jumps, by holding it against the monotonic one. */
export class ClockWatch {
  readonly #clock: Clock;
  readonly #onJump: (byMs: number) => void;
  readonly #jumps: Jump[] = [];
  #offsetMs: number;

  constructor(clock: Clock, onJump: (byMs: number) => void) {
    this.#clock = clock;
    this.#onJump = onJump;
    this.#offsetMs = clock.now() - clock.monotonic();
  }

  check(): void {
    const monotonicMs = this.#clock.monotonic();
    const nowMs = this.#clock.now();
    const byMs = Math.round(nowMs - monotonicMs - this.#offsetMs);
    const isJump = Math.abs(byMs) >= SMALLEST_JUMP_MS;
    // A process that was paused between the two readings has seen no jump.
    if (this.#clock.monotonic() - monotonicMs > SMALLEST_JUMP_MS / 2) return;
    this.#offsetMs = nowMs - monotonicMs;
    if (!isJump) return;
    if (this.#jumps.push({ fromMs: nowMs - byMs, byMs }) > MOST_JUMPS) this.#jumps.shift();
    this.#onJump(byMs);
  }

  /** Gives a message the age that it has really reached. Where that is in doubt, it errs towards younger. */
  correctAge<T extends { createdAtMs: number }>(message: T): T {
    if (this.#jumps.length === 0) return message;
    let { createdAtMs } = message;
    for (const { fromMs, byMs } of this.#jumps) {
      if (byMs > 0 ? createdAtMs <= fromMs : createdAtMs > this.#clock.now()) createdAtMs += byMs;
    }
    return { ...message, createdAtMs };
  }
}

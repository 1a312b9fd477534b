import type { Space } from '../../shared/spool/space.js';

const MIB = 1024 * 1024;
const LEAST_FREE_BYTES = 128 * MIB;
const MOST_USED_SHARE = 1 / 4;
const CALM_MS = 30_000;
const REST_MS = 10 * 60_000;

/** Says when a compaction is worth its while: the file is mostly free, and has been for some time. */
export class CompactionRule {
  #calm: { sinceMs: number; usedBytes: number } | undefined;
  #restsUntilMs = 0;

  isDue({ fileBytes, usedBytes }: Space, nowMs: number): boolean {
    if (fileBytes - usedBytes < LEAST_FREE_BYTES || usedBytes > fileBytes * MOST_USED_SHARE) {
      this.#calm = undefined;
      return false;
    }
    // While a backlog is still draining, a copy would be of mail that is about to leave.
    if (this.#calm === undefined || usedBytes < 0.9 * this.#calm.usedBytes - 16 * MIB) {
      this.#calm = { sinceMs: nowMs, usedBytes };
    }
    if (nowMs < this.#calm.sinceMs + CALM_MS || nowMs < this.#restsUntilMs) return false;
    this.#restsUntilMs = nowMs + REST_MS;
    return true;
  }
}

import { createHash, timingSafeEqual } from 'node:crypto';
import { ADMIN_TOKEN_SETTING, parseAdminToken } from '../../shared/config/admin-token.js';
import { describeError, OperatorError } from '../../shared/errors.js';
import type { Keys } from '../../shared/keys/key-reader.js';
import type { KeySource } from '../../shared/keys/key-source.js';
import { systemClock } from '../../shared/time/clock.js';
import { sleep } from '../../shared/time/deadline.js';
import { FailureBrake } from '../auth/failure-brake.js';

/** Digests are compared, so that the time taken tells nothing of the token's length either. */
function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}

/** The token that opens the admin API to a host that is not trusted. */
export class AdminToken {
  readonly #brake = new FailureBrake(systemClock);
  #digest: Buffer | undefined;

  /** Reads the token, or throws. It is used once the returned function is called. */
  async prepare(source: KeySource | undefined, keys: Keys): Promise<() => void> {
    const bytes =
      source &&
      (await keys.read(source, ADMIN_TOKEN_SETTING).catch((error: unknown) => {
        throw new OperatorError(describeError(error));
      }));
    const digest = bytes ? digestOf(parseAdminToken(bytes)) : undefined;
    return (): void => {
      this.#digest = digest;
    };
  }

  matches(guess: string): boolean {
    return this.#digest !== undefined && timingSafeEqual(digestOf(guess), this.#digest);
  }

  /** The same, with the verdict held back after the client's recent failures. */
  async check(address: string, guess: string): Promise<{ kind: 'accepted' | 'refused' | 'busy' }> {
    if (this.#brake.isJammed(address)) return { kind: 'busy' };
    const isRight = this.matches(guess);
    const waitMs = isRight ? this.#brake.waitMs(address) : this.#brake.fail(address, digestOf(guess).toString('hex'));
    if (waitMs > 0) await sleep(systemClock, waitMs);
    return { kind: isRight ? 'accepted' : 'refused' };
  }
}

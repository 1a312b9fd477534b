import type { PathConfig } from '../../shared/config/path-config.js';
import type { Clock } from '../../shared/time/clock.js';
import { requiresTls, type TlsChoice, type TlsMode } from './tls-choice.js';

const DEFAULT_MEMORY_MS = 15 * 60 * 1000;

export const CLEAR_TEXT: TlsChoice = { mode: 'Disabled' };

/** What one ready queue remembers of failed handshakes. It never weakens a mode that requires TLS. */
export class BrokenTls {
  readonly #config: PathConfig;
  readonly #clock: Clock;
  #untilMs = 0;

  constructor(config: PathConfig, clock: Clock) {
    this.#config = config;
    this.#clock = clock;
  }

  applyTo(choice: TlsChoice): TlsChoice {
    return !requiresTls(choice.mode) && this.#clock.monotonic() < this.#untilMs ? CLEAR_TEXT : choice;
  }

  /** Returns whether the same host may now be dialled again in clear text. */
  note(failedMode: TlsMode): boolean {
    if (requiresTls(failedMode)) return false;
    const { opportunistic_tls_reconnect_on_failed_handshake: redials, remember_broken_tls: memoryMs } = this.#config;
    this.#untilMs = this.#clock.monotonic() + (memoryMs ?? (redials ? DEFAULT_MEMORY_MS : 0));
    // Node cannot go back to clear text on a socket that has begun a handshake, so the insecure mode redials too.
    return redials || failedMode === 'OpportunisticInsecure';
  }
}

import type { ExpiringCache } from '../../shared/collections/expiring-cache.js';
import type { PathConfig } from '../../shared/config/path-config.js';
import type { Clock } from '../../shared/time/clock.js';
import { requiresTls, type TlsChoice, type TlsMode } from './tls-choice.js';

const DEFAULT_MEMORY_MS = 15 * 60 * 1000;

/** By the name of the ready queue. */
export type BrokenTlsMemory = ExpiringCache<true>;

export const CLEAR_TEXT: TlsChoice = { mode: 'Disabled' };

/** What a shard remembers of one path's failed handshakes, for longer than its ready queue lives. It never weakens a mode that requires TLS. */
export class BrokenTls {
  readonly #config: PathConfig;
  readonly #clock: Clock;
  readonly #memory: BrokenTlsMemory;
  readonly #name: string;

  constructor(config: PathConfig, clock: Clock, memory: BrokenTlsMemory, name: string) {
    this.#memory = memory;
    this.#name = name;
    this.#config = config;
    this.#clock = clock;
  }

  applyTo(choice: TlsChoice): TlsChoice {
    return !requiresTls(choice.mode) && this.#memory.peek(this.#name) !== undefined ? CLEAR_TEXT : choice;
  }

  /** Returns whether the same host may now be dialled again in clear text. */
  note(failedMode: TlsMode): boolean {
    if (requiresTls(failedMode)) return false;
    const { opportunistic_tls_reconnect_on_failed_handshake: redials, remember_broken_tls: memoryMs } = this.#config;
    const forMs = memoryMs ?? (redials ? DEFAULT_MEMORY_MS : 0);
    if (forMs > 0) this.#memory.set(this.#name, { value: true, expiresAtMs: this.#clock.monotonic() + forMs });
    // Node cannot go back to clear text on a socket that has begun a handshake, so the insecure mode redials too.
    return redials || failedMode === 'OpportunisticInsecure';
  }
}

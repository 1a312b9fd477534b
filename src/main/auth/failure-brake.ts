import { ExpiringCache } from '../../shared/collections/expiring-cache.js';
import { addressBits } from '../../shared/net/cidr.js';
import type { Clock } from '../../shared/time/clock.js';

const FREE_FAILURES = 2;
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 8000;
const LONGEST_WAIT_MS = 15_000;
const REMEMBERED_MS = 15 * 60 * 1000;
const REMEMBERED_CLIENTS = 100_000;

interface History {
  failures: number;
  /** No verdict, good or bad, is given before this. Guessing over many connections is thus no faster. */
  quietUntilMs: number;
  lastGuess: string;
}

/** One IPv6 host usually has a whole /64. */
function clientKey(address: string): string {
  return address.includes(':') ? String((addressBits(address) ?? 0n) >> 64n) : address;
}

/** Works out how long to hold back the verdict on a login, from its client's recent failures. */
export class FailureBrake {
  readonly #clock: Clock;
  readonly #clients: ExpiringCache<History>;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#clients = new ExpiringCache(REMEMBERED_CLIENTS, () => clock.monotonic());
  }

  /** So many of the client's verdicts are waiting that it must be told to try later. */
  isJammed(address: string): boolean {
    return this.waitMs(address) > LONGEST_WAIT_MS;
  }

  /** The wait for a success. It forgives nothing, or one good account would cover for guesses at the others. */
  waitMs(address: string): number {
    const history = this.#clients.peek(clientKey(address))?.value;
    return history === undefined ? 0 : Math.max(0, history.quietUntilMs - this.#clock.monotonic());
  }

  /** Counts a failure, and returns its wait. `guess` stands for the credentials. */
  fail(address: string, guess: string): number {
    const nowMs = this.#clock.monotonic();
    const before = this.#clients.peek(clientKey(address))?.value;
    const failures = (before?.failures ?? 0) + 1;
    const pauseMs =
      failures <= FREE_FAILURES ? 0 : Math.min(FIRST_PAUSE_MS * 2 ** (failures - FREE_FAILURES - 1), LONGEST_PAUSE_MS);
    const waitMs = this.waitMs(address) + pauseMs;
    // An application with a stale password learns nothing by repeating it, and must not lock out its neighbours.
    const quietUntilMs = before?.lastGuess === guess ? before.quietUntilMs : nowMs + waitMs;
    const value = { failures, quietUntilMs, lastGuess: guess };
    this.#clients.set(clientKey(address), { value, expiresAtMs: nowMs + REMEMBERED_MS });
    return waitMs;
  }
}

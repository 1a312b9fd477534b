import { type PathConfig, pathConfigSchema } from '../../../src/shared/config/path-config.js';
import { formatRate, type Rate } from '../../../src/shared/limits/rate.js';
import { type FakeClock, SECOND } from '../fake-clock.js';
import type { Settings } from '../settings.js';
import type { Caller, Witness } from '../witness.js';
import type { Fail } from './violation.js';

// A queue keeps its old path until its route has been looked up again, which a dead resolver can draw out.
const RELOAD_GRACE_MS = 15 * SECOND;
// What the manual allows: a slot may be used 20 ms late or 2% of the interval, and 4 ms of timers' lateness is made up for.
const LATEST_USE_MS = 20;
const CATCH_UP_MS = 4;

/** No connection limit or rate is exceeded as the peers see it. It shares no arithmetic with the limiter. */
export class LimitCheck implements Witness {
  readonly #clock: FakeClock;
  readonly #fail: Fail;
  /** When each open connection was dialled. */
  readonly #open = new Map<Caller, number>();
  /** A named limit that a reload has brought in knows nothing of the connections from before. */
  readonly #namedSinceMs = new Map<string, number>();
  /** What is left in each token bucket, and when that was. */
  readonly #buckets = new Map<string, { tokens: number; atMs: number }>();
  #path: PathConfig;
  #nodeLimit: number;
  #appliesFromMs = 0;

  constructor(clock: FakeClock, { path = {}, nodeLimit = Infinity }: Settings, fail: Fail) {
    this.#clock = clock;
    this.#fail = fail;
    this.#path = pathConfigSchema.parse(path);
    this.#nodeLimit = nodeLimit;
  }

  onReload({ path = {}, nodeLimit = Infinity }: Settings): void {
    const known = this.#path.additional_connection_limits;
    this.#path = pathConfigSchema.parse(path);
    this.#nodeLimit = nodeLimit;
    this.#appliesFromMs = this.#clock.elapsedMs + RELOAD_GRACE_MS;
    for (const name of Object.keys(this.#path.additional_connection_limits))
      if (!(name in known)) this.#namedSinceMs.set(name, this.#appliesFromMs);
  }

  /** Buckets are in memory, so a new process starts with full ones. */
  onRestart(): void {
    this.#buckets.clear();
  }

  onDial(caller: Caller): void {
    this.#open.set(caller, this.#clock.elapsedMs);
    if (this.#clock.elapsedMs < this.#appliesFromMs) return;
    const check = (key: string, limit: number, counts: (other: Caller, atMs: number) => boolean): void => {
      const open = [...this.#open].filter(([other, atMs]) => counts(other, atMs)).length;
      if (open > limit) this.#fail('connections', `${open} connections are open, and ${key} is ${limit}`);
    };
    const path = nameOf(caller);
    check(`connection_limit of ${path}`, this.#path.connection_limit.count, (other) => nameOf(other) === path);
    check('max_outbound_connections', this.#nodeLimit, () => true);
    for (const [name, { count }] of Object.entries(this.#path.additional_connection_limits))
      check(`the connection limit "${name}"`, count, (_other, atMs) => atMs >= (this.#namedSinceMs.get(name) ?? 0));
    this.#spend(`max_connection_rate of ${nameOf(caller)}`, this.#path.max_connection_rate);
  }

  onHangUp(caller: Caller): void {
    this.#open.delete(caller);
  }

  onTransaction(caller: Caller): void {
    if (this.#clock.elapsedMs < this.#appliesFromMs) return;
    this.#spend(`max_message_rate of ${nameOf(caller)}`, this.#path.max_message_rate);
    for (const [name, rate] of Object.entries(this.#path.additional_message_rate_throttles))
      this.#spend(`the message rate "${name}"`, rate);
  }

  #spend(key: string, rate: Rate | undefined): void {
    if (rate === undefined) return;
    const nowMs = this.#clock.elapsedMs;
    const intervalMs = rate.periodMs / rate.count;
    const name = `${key} (${formatRate(rate)})`;
    const { tokens, atMs } = this.#buckets.get(name) ?? { tokens: rate.burst, atMs: nowMs };
    const left = Math.min(rate.burst, tokens + (nowMs - atMs) / intervalMs) - 1;
    this.#buckets.set(name, { tokens: left, atMs: nowMs });
    const earlyMs = -left * intervalMs;
    if (earlyMs > Math.max(LATEST_USE_MS, intervalMs / 50) + CATCH_UP_MS)
      this.#fail('rate', `${name} was exceeded: a peer saw an event ${Math.round(earlyMs)} ms early`);
  }
}

function nameOf({ source, site }: Caller): string {
  return `${source} to ${site}`;
}

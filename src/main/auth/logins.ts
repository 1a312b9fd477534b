import { createHmac, randomBytes } from 'node:crypto';
import { ExpiringCache } from '../../shared/collections/expiring-cache.js';
import { DECOY_HASH, matchesHash } from '../../shared/keys/password-hash.js';
import type { ConnectionMeta } from '../../shared/policy/connection-meta.js';
import type { Live } from '../../shared/policy/live.js';
import type { Clock } from '../../shared/time/clock.js';
import { sleep } from '../../shared/time/deadline.js';
import { FailureBrake } from './failure-brake.js';

export type Verdict =
  | { kind: 'accepted'; mayRelay: boolean }
  /** `reject` is the policy's own wording. */
  | { kind: 'refused'; reject?: { code: number; text: string } }
  /** Too many attempts are waiting, so this one has no verdict. */
  | { kind: 'busy' }
  | { kind: 'fault' };

/** RFC 4616 §2. */
export interface Credentials {
  authz: string;
  authc: string;
  password: string;
}

const SMTP_EVENT = 'smtp_server_auth_plain';
const REFUSED: Verdict = { kind: 'refused' };
const BUSY: Verdict = { kind: 'busy' };
const ACCEPTED_TTL_MS = 60_000;
const CACHED_LOGINS = 10_000;
const MOST_WAITING_HASHES = 64;

function readVerdict(returned: unknown, relaysIfTrue: boolean): Verdict {
  if (returned === undefined || returned === null || returned === false) return REFUSED;
  const relay = returned === true ? relaysIfTrue : (returned as { relay?: unknown }).relay;
  // The value is not quoted, since a slip in the handler may have returned the password.
  if (typeof relay !== 'boolean') throw new Error(`it returned a value of type ${typeof returned}, not true or false`);
  return { kind: 'accepted', mayRelay: relay };
}

/** Checks credentials for all listeners. The users file decides for the names in it, and the policy for all others. */
export class Logins {
  readonly #live: Live;
  readonly #clock: Clock;
  readonly #brake: FailureBrake;
  readonly #recent: ExpiringCache<Verdict>;
  readonly #fingerprintKey = randomBytes(32);
  #lastHash: Promise<unknown> = Promise.resolve();
  #waitingHashes = 0;

  constructor(live: Live, clock: Clock) {
    this.#live = live;
    this.#clock = clock;
    this.#brake = new FailureBrake(clock);
    this.#recent = new ExpiringCache(CACHED_LOGINS, () => clock.monotonic());
  }

  /** Whether any SMTP login could succeed. */
  get areTakenOverSmtp(): boolean {
    return this.#live.config.accounts !== undefined || this.#live.events.has(SMTP_EVENT);
  }

  plain(address: string, { authz, authc, password }: Credentials, meta: ConnectionMeta): Promise<Verdict> {
    const guess = this.#fingerprint('plain', authz, authc, password);
    return this.#braked(address, guess, async () => {
      // Never cached, since the handler may set the connection's meta.
      if (this.#isForPolicy(authc, SMTP_EVENT)) return this.#ask(SMTP_EVENT, [authz, authc, password, meta]);
      return this.#cached(guess, () => this.#checkUser(address, { authz, authc, password }));
    });
  }

  basic(address: string, user: string, password: string): Promise<Verdict> {
    const event = 'http_server_validate_auth_basic';
    const guess = this.#fingerprint('basic', user, password);
    const check = (): Promise<Verdict> =>
      this.#isForPolicy(user, event)
        ? this.#ask(event, [user, password])
        : this.#checkUser(address, { authz: user, authc: user, password });
    return this.#braked(address, guess, () => this.#cached(guess, check));
  }

  bearer(address: string, token: string): Promise<Verdict> {
    const guess = this.#fingerprint('bearer', token);
    const check = (): Promise<Verdict> => this.#ask('http_server_validate_auth_bearer', [token]);
    return this.#braked(address, guess, () => this.#cached(guess, check));
  }

  #isForPolicy(name: string, event: string): boolean {
    const { config, events } = this.#live;
    return config.accounts === undefined || (!config.accounts.has(name) && events.has(event));
  }

  /** Stands for credentials in memory. It changes with each reload, which so empties the cache. */
  #fingerprint(...parts: string[]): string {
    return createHmac('sha256', this.#fingerprintKey)
      .update(JSON.stringify([this.#live.policyCount, parts]))
      .digest('base64');
  }

  async #braked(address: string, guess: string, check: () => Promise<Verdict>): Promise<Verdict> {
    if (this.#brake.isJammed(address)) return BUSY;
    const verdict = await check();
    // Other guesses may have failed meanwhile.
    if (this.#brake.isJammed(address)) return BUSY;
    const waitMs = verdict.kind === 'refused' ? this.#brake.fail(address, guess) : this.#brake.waitMs(address);
    if (waitMs > 0) await sleep(this.#clock, waitMs);
    return verdict;
  }

  async #cached(guess: string, check: () => Promise<Verdict>): Promise<Verdict> {
    const cached = await this.#recent.get(guess, async () => {
      const value = await check();
      return { value, expiresAtMs: value.kind === 'accepted' ? this.#clock.monotonic() + ACCEPTED_TTL_MS : 0 };
    });
    return cached.value;
  }

  async #ask(event: string, args: unknown[]): Promise<Verdict> {
    // Injection is all that the HTTP events guard, so for them to accept a caller is to let it send.
    const read = (returned: unknown): Verdict => readVerdict(returned, event !== SMTP_EVENT);
    const answer = await this.#live.events.emit(event, args, read);
    if (answer.kind === 'value') return answer.value ?? REFUSED;
    return answer.kind === 'reject' ? { kind: 'refused', reject: answer } : { kind: 'fault' };
  }

  /** One hash at a time: they run on the threads that also sync the log. */
  async #checkUser(address: string, credentials: Credentials): Promise<Verdict> {
    if (this.#waitingHashes >= MOST_WAITING_HASHES) return BUSY;
    this.#waitingHashes++;
    const verdict = this.#lastHash
      // A client that has jammed itself meanwhile must not keep the others waiting.
      .then(() => (this.#brake.isJammed(address) ? BUSY : this.#compare(credentials)))
      // The hash was checked as it was loaded, so only a want of memory can fail.
      .catch(() => BUSY)
      .finally(() => this.#waitingHashes--);
    this.#lastHash = verdict;
    return verdict;
  }

  async #compare({ authz, authc, password }: Credentials): Promise<Verdict> {
    const user = this.#live.config.accounts?.get(authc);
    const matches = await matchesHash(password, user?.password ?? DECOY_HASH);
    const isAccepted = matches && user !== undefined && (authz === authc || user.authz.includes(authz));
    return isAccepted ? { kind: 'accepted', mayRelay: user.relay } : REFUSED;
  }
}

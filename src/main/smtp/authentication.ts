import type { Maybe } from '../../shared/maybe.js';
import type { Credentials } from '../auth/logins.js';
import { Refusal } from '../intake/refusal.js';
import { type AuthStep, beginAuth, type Challenge, loginRefusal } from './auth-exchange.js';
import type { Caller } from './caller.js';
import { type Reply, reply } from './reply.js';

const LOGGED_IN = reply(235, '2.7.0 logged in');

/** The AUTH commands of one session. */
export class Authentication {
  readonly #caller: Caller;
  #challenge: Challenge | undefined;

  constructor(caller: Caller) {
    this.#caller = caller;
  }

  /** The next line is a response, not a command. */
  get isWaiting(): boolean {
    return this.#challenge !== undefined;
  }

  begin(argument: string, isInTransaction: boolean): Maybe<Reply | Refusal> {
    const { client, origin, isLoggedIn } = this.#caller;
    if (client.tls === undefined) return new Refusal(524, '5.7.11 AUTH needs an encrypted connection');
    if (origin === undefined) return new Refusal(503, '5.5.1 EHLO must come first');
    if (isLoggedIn) return new Refusal(503, '5.5.1 already logged in');
    if (isInTransaction) return new Refusal(503, '5.5.1 AUTH is not permitted during a transaction');
    return this.#take(beginAuth(argument));
  }

  respond(line: string): Maybe<Reply | Refusal> {
    return this.#take((this.#challenge as Challenge).answer(line.trim()));
  }

  #take(step: AuthStep): Maybe<Reply | Refusal> {
    this.#challenge = 'prompt' in step ? step : undefined;
    if ('prompt' in step) return step.prompt;
    return step instanceof Refusal ? step : this.#check(step);
  }

  async #check(credentials: Credentials): Promise<Reply | Refusal> {
    const { service, client, meta } = this.#caller;
    const verdict = await service.logins.plain(client.address, credentials, meta);
    if (verdict.kind !== 'accepted') return loginRefusal(verdict);
    this.#caller.logIn(credentials, verdict.mayRelay);
    return LOGGED_IN;
  }
}

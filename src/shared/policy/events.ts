/** The one dispatcher between the server and a policy, whatever language that is written in. */
import type { Diagnostics } from '../diagnostics.js';
import { describeError } from '../errors.js';
import { andThen, type Maybe } from '../maybe.js';
import type { Clock } from '../time/clock.js';
import { Deadline } from '../time/deadline.js';
import { formatDuration } from '../time/duration.js';
import type { ConfigMakers } from './makers.js';
import { locate } from './stack.js';

/** What `reject` throws. */
export class Reject extends Error {
  readonly code: number;

  constructor(code: number, text: string) {
    super(text);
    this.code = code;
  }
}

export type Answer<T> =
  /** `value` is undefined if no handler returned anything. */
  | { kind: 'value'; value: T | undefined }
  | { kind: 'reject'; code: number; text: string }
  /** A handler threw, hung or returned nonsense. That is in the diagnostics already. */
  | { kind: 'fault'; text: string };

/** Checks and converts what a handler returned, and throws if it is nonsense. Undefined passes on to the next handler. */
export type Reader<T> = (returned: unknown) => T | undefined;

export interface Handler {
  run(...args: unknown[]): unknown;
  /** The file and line that registered it. */
  location: string;
}

/** Every handler runs, whatever the others return. */
export const IGNORE: Reader<never> = () => undefined;
/** A handler that returns anything at all is the last. */
export const STOP_ON_ANY: Reader<true> = (returned) => (returned === undefined ? undefined : true);

const NOTHING: Answer<never> = { kind: 'value', value: undefined };
const QUIET_MS = 1000;

export class Events {
  /** Set when a policy is loaded, since they resolve paths against its folder. */
  makers: ConfigMakers | undefined;
  readonly #clock: Clock;
  readonly #diagnostics: Diagnostics;
  readonly #timeoutMs: number;
  readonly #handlers = new Map<string, Handler[]>();
  readonly #reportedAtMs = new Map<string, number>();

  constructor(clock: Clock, diagnostics: Diagnostics, timeoutMs: number) {
    this.#clock = clock;
    this.#diagnostics = diagnostics;
    this.#timeoutMs = timeoutMs;
  }

  on(event: string, handler: Handler): void {
    this.#handlers.set(event, [...(this.#handlers.get(event) ?? []), handler]);
  }

  get isEmpty(): boolean {
    return this.#handlers.size === 0;
  }

  has(event: string): boolean {
    return this.#handlers.has(event);
  }

  locationOf(event: string): string {
    return this.#handlers.get(event)?.[0]?.location ?? '';
  }

  /** Runs the event's handlers in order of registration, until one answers or fails. It never throws or rejects. */
  emit<T>(event: string, args: unknown[], read: Reader<T>, from = 0): Maybe<Answer<T>> {
    const handler = this.#handlers.get(event)?.[from];
    if (handler === undefined) return NOTHING;
    return andThen(this.call(event, handler, args, read), (answer) =>
      answer.kind === 'value' && answer.value === undefined ? this.emit(event, args, read, from + 1) : answer,
    );
  }

  /** Runs one function of the policy's under the same guards. */
  call<T>(
    what: string,
    handler: Handler,
    args: unknown[],
    read: Reader<T>,
    timeoutMs = this.#timeoutMs,
  ): Maybe<Answer<T>> {
    try {
      const returned = handler.run(...args);
      if (!isThenable(returned)) return { kind: 'value', value: read(returned) };
      return this.#within(timeoutMs, returned)
        .then((value): Answer<T> => ({ kind: 'value', value: read(value) }))
        .catch((error: unknown) => this.#failure(what, handler, error));
    } catch (error) {
      return this.#failure(what, handler, error);
    }
  }

  /** Reports a fault, at most once a second for each place in the policy. */
  report(what: string, location: string, text: string): void {
    const nowMs = this.#clock.monotonic();
    const key = `${what} ${location}`;
    if (nowMs - (this.#reportedAtMs.get(key) ?? -Infinity) < QUIET_MS) return;
    this.#reportedAtMs.set(key, nowMs);
    const cause = text.replace(`${location}: `, '');
    this.#diagnostics.error({ event: what, location }, `policy: ${what} failed at ${location}: ${cause}`);
  }

  #within(timeoutMs: number, work: PromiseLike<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const deadline = new Deadline(this.#clock, () =>
        reject(new Error(`no answer within ${formatDuration(timeoutMs)}`)),
      );
      deadline.set(timeoutMs);
      Promise.resolve(work)
        .then(resolve, reject)
        .then(() => deadline.dispose());
    });
  }

  #failure(what: string, handler: Handler, error: unknown): Answer<never> {
    if (error instanceof Reject) return { kind: 'reject', code: error.code, text: error.message };
    const text = describeError(error);
    this.report(what, locate(error) ?? handler.location, text);
    return { kind: 'fault', text };
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 100));
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' && value !== null ? 'an object' : String(value).slice(0, 100);
}

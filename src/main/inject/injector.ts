import type { IncomingMessage } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Config } from '../../shared/config/load.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import type { Recipient } from '../../shared/inject/request.js';
import { COUNTER } from '../../shared/metrics/counters.js';
import type { Live } from '../../shared/policy/live.js';
import { HttpError } from '../http/errors.js';
import type { Intake } from '../intake/intake.js';
import type { TaskPool } from '../pool/task-pool.js';
import type { Notebook } from '../spool/notebook.js';
import { Allowance } from './allowance.js';
import { parseRequest, readText } from './body.js';
import { Composer } from './composer.js';
import { DeferredRequests } from './deferred.js';
import { type Caller, Generation, type GenerationServices, type Job, type Progress } from './generation.js';
import { type History, IdempotencyKeys } from './idempotency.js';

export interface InjectorServices {
  live: Live;
  intake: Intake;
  pool: TaskPool;
  notebook: Notebook;
  diagnostics: Diagnostics;
}

export interface InjectReply {
  success_count: number;
  fail_count: number;
  failed_recipients: string[];
  errors: string[];
}

/** Whose keys a request may use. A bearer token names nobody, so it stands for itself; only a digest is stored. */
function ownerOf({ headers: { authorization } }: IncomingMessage, { identity, peerAddress }: Caller): object {
  if (identity !== undefined) return { identity };
  return authorization === undefined ? { peerAddress } : { authorization };
}

function summarize(recipients: Recipient[], { end, failures }: Progress): InjectReply {
  const failed = failures.map(([index]) => (recipients[index] as Recipient).email);
  return {
    success_count: end - failures.length,
    fail_count: failures.length,
    failed_recipients: failed,
    errors: failures.map(([, detail], index) => `${failed[index]}: ${detail}`),
  };
}

/** Answers injection requests. Whatever it counts as a success is synced to disk. */
export class Injector {
  readonly #live: Live;
  readonly #services: GenerationServices;
  readonly #keys: IdempotencyKeys;
  readonly #deferred: DeferredRequests;
  readonly #inProgress = new Set<Promise<unknown>>();

  constructor({ live, intake, pool, notebook, diagnostics }: InjectorServices) {
    this.#live = live;
    this.#services = { intake, notebook, composer: new Composer(pool) };
    this.#keys = new IdempotencyKeys(notebook);
    this.#deferred = new DeferredRequests(this.#services, live, diagnostics);
  }

  /** Takes up the deferred requests that the last run left. */
  start(): void {
    this.#deferred.wake();
  }

  /** Once the intake is stopping, each request ends with the batch that it is storing. This waits for their replies. */
  async stop(): Promise<void> {
    await Promise.allSettled([...this.#inProgress, this.#deferred.idle]);
    await nextTurn();
  }

  /** `configOf` gives the config as the request's listener sees it. */
  async inject(http: IncomingMessage, caller: Caller, configOf: () => Config): Promise<InjectReply> {
    const { counters } = this.#services.intake;
    counters.add(COUNTER.httpRequests);
    try {
      return await this.#answerOncePerKey(http, caller, configOf);
    } finally {
      counters.add(COUNTER.httpRequestsEnded);
    }
  }

  #answerOncePerKey(http: IncomingMessage, caller: Caller, configOf: () => Config): Promise<InjectReply> {
    const key = http.headers['idempotency-key'];
    if (key === undefined) return this.#answer(http, caller, configOf());
    // Locked before the body is read, so that retries that wait hold no memory.
    const timeoutMs = this.#live.config.injection.processing_timeout;
    return this.#keys.lock(String(key), ownerOf(http, caller), timeoutMs, (keyName) =>
      this.#answer(http, caller, configOf(), keyName),
    );
  }

  async #answer(http: IncomingMessage, caller: Caller, config: Config, keyName?: string): Promise<InjectReply> {
    const { intake } = this.#services;
    if (intake.obstacle !== undefined) throw new HttpError(503, intake.obstacle);
    const allowance = new Allowance(intake.budget, config.injection.processing_timeout);
    let answer: Promise<InjectReply> | undefined;
    try {
      const job = { request: parseRequest(await readText(http, config, allowance)), caller, config, allowance };
      // A stop does not wait for uploads, so the spool may have closed meanwhile.
      if (intake.isStopping) throw new HttpError(503, 'shutting down');
      answer = this.#run(job, keyName === undefined ? undefined : this.#keys.history(keyName, job));
      this.#inProgress.add(answer);
      return await answer;
    } finally {
      if (answer !== undefined) this.#inProgress.delete(answer);
      allowance.release();
    }
  }

  async #run(job: Job, history?: History): Promise<InjectReply> {
    const { recipients, deferred_generation: isDeferred } = job.request;
    const generation = new Generation(this.#services, job, history?.progress);
    const { progress } = generation;
    if (recipients.length === 0) await generation.check();
    else if (!isDeferred)
      await generation.run(history?.journal).catch((error) => giveUp(error, job, progress, history));
    else if (!history?.isRepeat) {
      await generation.check();
      await this.#deferred.add(job, history?.journal(progress) ?? []);
    }
    return summarize(recipients, progress);
  }
}

/** Without a key, a retry would repeat the batches that are stored, so the reply must say who is left. */
function giveUp(error: unknown, { request }: Job, progress: Progress, history: History | undefined): void {
  if (history !== undefined || progress.end === 0 || !(error instanceof HttpError)) throw error;
  for (; progress.end < request.recipients.length; progress.end++)
    progress.failures.push([progress.end, `451 4.3.0 ${error.message}`]);
}

/** An `Idempotency-Key` is kept as one note for each batch of its request, stored in the batch's own transaction. */
import { createHash } from 'node:crypto';
import { systemClock } from '../../shared/time/clock.js';
import { finishesWithin } from '../../shared/time/deadline.js';
import { HttpError } from '../http/errors.js';
import type { Notebook } from '../spool/notebook.js';
import type { Job, Journal, Progress } from './generation.js';

/** What earlier requests with the key got done, and where to record the rest. */
export interface History {
  progress: Progress;
  isRepeat: boolean;
  journal: Journal;
}

interface BatchNote extends Progress {
  fingerprint: string;
}

function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url');
}

export class IdempotencyKeys {
  readonly #notebook: Notebook;
  readonly #inUse = new Map<string, Promise<unknown>>();

  constructor(notebook: Notebook) {
    this.#notebook = notebook;
  }

  /** Runs `work` once no other request of this owner is using the key. It is given the name of the key's notes. */
  async lock<T>(key: string, owner: object, timeoutMs: number, work: (name: string) => Promise<T>): Promise<T> {
    if (!/^[ -~]{1,255}$/.test(key)) throw new HttpError(400, 'Idempotency-Key must be 1 to 255 ASCII characters');
    const name = `key/${digest([key, owner])}`;
    const deadlineMs = Date.now() + timeoutMs;
    for (let other = this.#inUse.get(name); other !== undefined; other = this.#inUse.get(name)) {
      if (!(await finishesWithin(systemClock, deadlineMs - Date.now(), other)))
        throw new HttpError(409, 'a request with this Idempotency-Key is still in progress');
    }
    const result = work(name);
    const free = (): boolean => this.#inUse.delete(name);
    this.#inUse.set(name, result.then(free, free));
    return result;
  }

  /** The key must be locked. */
  history(name: string, { request, config }: Job): History {
    if (this.#notebook.isInDoubt) throw new HttpError(503, 'the spool is not answering');
    const fingerprint = digest(request);
    const progress: Progress = { end: 0, failures: [] };
    const nowMs = Date.now();
    let expiresAtMs = Math.ceil(nowMs + config.injection.idempotency_ttl);
    let batches = 0;
    for (; ; batches++) {
      const note = this.#notebook.read(`${name}/${batches}`, nowMs);
      if (note === undefined) break;
      const batch = JSON.parse(note.text) as BatchNote;
      if (batch.fingerprint !== fingerprint)
        throw new HttpError(422, 'this Idempotency-Key was used for a different request');
      progress.end = batch.end;
      progress.failures.push(...batch.failures);
      expiresAtMs = note.expiresAtMs;
    }
    const journal: Journal = (batch) => [
      { name: `${name}/${batches++}`, text: JSON.stringify({ ...batch, fingerprint }), expiresAtMs },
    ];
    return { progress, isRepeat: batches > 0, journal };
  }
}

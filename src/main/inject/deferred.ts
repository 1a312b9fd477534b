import { randomUUID } from 'node:crypto';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { describeError } from '../../shared/errors.js';
import type { Live } from '../../shared/policy/live.js';
import { FORGET, NEVER, type Note } from '../../shared/spool/note.js';
import { HttpError } from '../http/errors.js';
import { Allowance } from './allowance.js';
import { Generation, type GenerationServices, type Job, type Journal } from './generation.js';

const PREFIX = 'request/';
const RETRY_MS = 5000;

type Stored = Pick<Job, 'request' | 'caller'>;

/** Requests that were answered once they were stored. Their messages are made here, oldest request first. */
export class DeferredRequests {
  /** Settles when nothing is being made. */
  idle: Promise<void> = Promise.resolve();
  readonly #services: GenerationServices;
  readonly #live: Live;
  readonly #diagnostics: Diagnostics;
  #isWorking = false;

  constructor(services: GenerationServices, live: Live, diagnostics: Diagnostics) {
    this.#services = services;
    this.#live = live;
    this.#diagnostics = diagnostics;
  }

  /** Resolves after the sync. The `notes` go in the same transaction. */
  async add({ request, caller, config }: Job, notes: Note[]): Promise<void> {
    const text = JSON.stringify({ request, caller } satisfies Stored);
    const note = { name: `${PREFIX}${Date.now()}/${randomUUID()}`, text, expiresAtMs: NEVER };
    const result = await this.#services.notebook.write([note, ...notes], [], config.injection.processing_timeout);
    this.wake();
    if (result !== 'stored') throw new HttpError(503, `storing the request ${result}`);
  }

  wake(): void {
    if (this.#isWorking) return;
    this.#isWorking = true;
    this.idle = this.#work();
  }

  async #work(): Promise<void> {
    const { intake, notebook } = this.#services;
    try {
      while (!intake.isStopping) {
        if (notebook.isInDoubt) throw new Error('the spool is not answering');
        const name = notebook.firstName(PREFIX);
        if (name === undefined) return;
        await this.#generate(name);
      }
    } catch (error) {
      if (intake.isStopping) return;
      this.#diagnostics.warn(`deferred generation is held up: ${describeError(error)}`);
      setTimeout(() => this.wake(), RETRY_MS).unref();
    } finally {
      this.#isWorking = false;
    }
  }

  async #generate(name: string): Promise<void> {
    const { intake, notebook } = this.#services;
    const { config } = this.#live;
    const { text } = notebook.read(name) as Note;
    const stored = JSON.parse(text) as Stored;
    const progressName = `progress/${name}`;
    const journal: Journal = ({ end }) =>
      end < stored.request.recipients.length
        ? [{ name: progressName, text: String(end), expiresAtMs: NEVER }]
        : [name, progressName].map((finished) => ({ name: finished, text: '', expiresAtMs: FORGET }));
    const progress = { end: Number(notebook.read(progressName)?.text ?? 0), failures: [] };
    const allowance = new Allowance(intake.budget, config.injection.processing_timeout);
    try {
      allowance.spend(text.length);
      await new Generation(this.#services, { ...stored, config, allowance }, progress).run(journal, true);
    } finally {
      allowance.release();
    }
  }
}

import { andThen, type Maybe } from '../../shared/maybe.js';
import { Draft } from '../../shared/message/draft.js';
import type { Entry } from '../../shared/message/entry.js';
import type { IdSource } from '../../shared/message/id.js';
import { NULL_QUEUE } from '../../shared/message/queue-name.js';
import { nextAllowed } from '../../shared/message/scheduling.js';
import { type Events, IGNORE } from '../../shared/policy/events.js';
import type { Live } from '../../shared/policy/live.js';
import { Message } from '../../shared/policy/message.js';
import type { QueueConfigs } from '../../shared/queues/configs.js';
import type { QueueRules } from '../../shared/queues/rules.js';
import { applyHeaderRules, applyRoutingRules } from './apply-rules.js';
import { type Refusal, refusalFor, technicalDifficulties } from './refusal.js';
import { groupRecipients, type Submission, splitOff } from './submission.js';

/** Takes one submission through the policy and the queues file. Any refusal is of the whole. */
export class Processing {
  /** What it is waiting for. */
  stage = 'smtp_server_data';
  readonly #submission: Submission;
  readonly #ids: IdSource;
  readonly #events: Events;
  readonly #rules: QueueRules;
  readonly #queueConfigs: QueueConfigs;
  readonly #entries: Entry[] = [];
  #isOver = false;

  constructor(submission: Submission, ids: IdSource, live: Live) {
    this.#submission = submission;
    this.#ids = ids;
    this.#events = live.events;
    this.#rules = live.config.queueRules;
    this.#queueConfigs = live.queueConfigs;
  }

  run(whole: Entry): Maybe<Entry[] | Refusal> {
    const draft = this.#draftOf(whole);
    return andThen(this.#emit('smtp_server_data', draft), (refused) => {
      const refusal = refused ?? applyHeaderRules(draft, this.#rules);
      if (refusal !== undefined) return refusal;
      const changed = draft.finish();
      return this.#split(changed, groupRecipients(changed.recipients, this.#submission.origin.batchesByDomain));
    });
  }

  /** The client's buffer goes on to hold other mail, which a handler that is still running must not see. */
  end(): void {
    this.#isOver = true;
  }

  #split(whole: Entry, groups: string[][]): Maybe<Entry[] | Refusal> {
    while (this.#entries.length < groups.length && !this.#isOver) {
      const refusal = this.#addMessage(whole, groups[this.#entries.length] as string[]);
      if (refusal instanceof Promise) return refusal.then((later) => later ?? this.#split(whole, groups));
      if (refusal !== undefined) return refusal;
    }
    return this.#entries;
  }

  #addMessage(whole: Entry, recipients: string[]): Maybe<Refusal | undefined> {
    const { traceHeaders, hostname } = this.#submission.origin;
    const id = this.#entries.length === 0 ? whole.id : this.#ids.next(Date.now());
    const draft = this.#draftOf(
      splitOff(whole, id, recipients, traceHeaders.received(id, recipients, whole.createdAtMs)),
    );
    applyRoutingRules(draft, this.#rules);
    return andThen(this.#emit('smtp_server_message_received', draft), (refusal) => {
      if (refusal !== undefined || this.#isOver) return refusal;
      const { recipients: final, meta } = draft.finish();
      draft.prepend(Buffer.from(traceHeaders.supplemental(final, meta)));
      const entry = draft.finish();
      entry.dueAtMs = nextAllowed(entry.scheduling, Math.max(entry.dueAtMs, entry.createdAtMs));
      this.#entries.push(entry);
      if (!this.#queueConfigs.canFail || entry.queue === NULL_QUEUE) return undefined;
      this.stage = 'get_queue_config';
      return andThen(this.#queueConfigs.get(entry.queue), ({ value }) =>
        value instanceof Error ? technicalDifficulties(hostname) : undefined,
      );
    });
  }

  #emit(event: string, draft: Draft): Maybe<Refusal | undefined> {
    if (!this.#events.has(event)) return undefined;
    const { meta, hostname } = this.#submission.origin;
    this.stage = event;
    return andThen(this.#events.emit(event, [new Message(draft), meta], IGNORE), (answer) =>
      refusalFor(answer, hostname),
    );
  }

  #draftOf(entry: Entry): Draft {
    return new Draft(entry, () => {
      if (this.#isOver) throw new Error('a message cannot be read after its handler has returned');
      return this.#submission.content.data.subarray(entry.bodyOffset);
    });
  }
}

import type { DkimRules } from '../../shared/dkim/rules.js';
import type { DkimSigner } from '../../shared/dkim/signer.js';
import { andThen, type Maybe } from '../../shared/maybe.js';
import { Draft } from '../../shared/message/draft.js';
import type { Entry } from '../../shared/message/entry.js';
import type { IdSource } from '../../shared/message/id.js';
import { NULL_QUEUE } from '../../shared/message/queue-name.js';
import { nextAllowed } from '../../shared/message/scheduling.js';
import { type Events, IGNORE } from '../../shared/policy/events.js';
import type { Live } from '../../shared/policy/live.js';
import { Message } from '../../shared/policy/message.js';
import { applyHeaderRules, applyRoutingRules } from '../../shared/queues/apply-rules.js';
import type { QueueConfigs } from '../../shared/queues/configs.js';
import type { QueueRules } from '../../shared/queues/rules.js';
import type { Signing } from '../dkim/signing.js';
import { Refusal, refusalFor, technicalDifficulties } from './refusal.js';
import { groupRecipients, type Submission, splitOff } from './submission.js';

/** Takes one submission through the policy, the queues file and DKIM. Any refusal is of the whole. */
export class Processing {
  /** What it is waiting for. */
  stage = 'smtp_server_data';
  readonly #submission: Submission;
  readonly #ids: IdSource;
  readonly #events: Events;
  readonly #rules: QueueRules;
  readonly #queueConfigs: QueueConfigs;
  readonly #dkimRules: DkimRules | undefined;
  readonly #signing: Signing;
  readonly #entries: Entry[] = [];
  /** What the policy asked for before the split, and what that and later calls come to for each message. */
  #signersOfAll: DkimSigner[] = [];
  #signers: Map<Entry, DkimSigner[]> | undefined;
  #isOver = false;

  constructor(submission: Submission, ids: IdSource, live: Live, signing: Signing) {
    this.#submission = submission;
    this.#ids = ids;
    this.#events = live.events;
    this.#rules = live.config.intakeRules;
    this.#queueConfigs = live.queueConfigs;
    // A stranger could otherwise have any From address signed.
    this.#dkimRules = submission.isInbound ? undefined : live.config.dkimRules;
    this.#signing = signing;
  }

  run(whole: Entry): Maybe<Entry[] | Refusal> {
    const draft = this.#draftOf(whole);
    const isSmtp = this.#submission.origin.policy === undefined;
    return andThen(isSmtp ? this.#emit('smtp_server_data', draft) : undefined, (refused) => {
      if (refused !== undefined) return refused;
      // A report belongs to no tenant, and the default one may demand a login.
      const reject = this.#submission.report ? undefined : applyHeaderRules(draft, this.#rules);
      if (reject !== undefined) return new Refusal(reject.code, reject.message);
      const changed = draft.finish();
      const groups = groupRecipients(changed.recipients, this.#submission.origin.batchesByDomain);
      this.#signersOfAll = draft.signers ?? [];
      return andThen(this.#split(changed, groups), (split) => (split instanceof Refusal ? split : this.#sign(split)));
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
    const { traceHeaders, policy } = this.#submission.origin;
    const id = this.#entries.length === 0 ? whole.id : this.#ids.next(Date.now());
    const draft = this.#draftOf(
      splitOff(whole, id, recipients, traceHeaders.received(id, recipients, whole.createdAtMs)),
    );
    applyRoutingRules(draft, this.#rules);
    return andThen(this.#emit(policy?.messageEvent ?? 'smtp_server_message_received', draft), (refusal) => {
      if (refusal !== undefined || this.#isOver) return refusal;
      const { recipients: final, meta } = draft.finish();
      draft.prepend(Buffer.from(traceHeaders.supplemental(final, meta)));
      const entry = draft.finish();
      entry.dueAtMs = nextAllowed(entry.scheduling, Math.max(entry.dueAtMs, entry.createdAtMs));
      this.#entries.push(entry);
      if (draft.signers?.length) this.#signers = (this.#signers ?? new Map()).set(entry, draft.signers);
      if (!this.#queueConfigs.canFail || entry.queue === NULL_QUEUE) return undefined;
      this.stage = 'get_queue_config';
      return andThen(this.#queueConfigs.fault(entry.queue), (fault) => fault && this.#refuseQueue(entry.queue, fault));
    });
  }

  #sign(entries: Entry[]): Maybe<Entry[] | Refusal> {
    const rules = this.#dkimRules;
    const requested = this.#signers;
    if (this.#isOver || (rules === undefined && requested === undefined)) return entries;
    this.stage = 'dkim';
    const { content } = this.#submission;
    return this.#signing.sign({ content, entries, rules, requested, isWanted: () => !this.#isOver });
  }

  #refuseQueue(queue: string, fault: Error): Refusal {
    this.#events.report(
      'resolving a queue',
      this.#events.locationOf('get_queue_config') || 'the policy',
      `${queue}: ${fault.message}`,
    );
    return technicalDifficulties(this.#submission.origin.hostname);
  }

  #emit(event: string, draft: Draft): Maybe<Refusal | undefined> {
    if (!this.#events.has(event)) return undefined;
    const { meta, hostname, policy } = this.#submission.origin;
    this.stage = event;
    return andThen(this.#events.emit(event, [new Message(draft), policy?.argument ?? meta], IGNORE), (answer) =>
      refusalFor(answer, hostname),
    );
  }

  #draftOf(entry: Entry): Draft {
    const draft = new Draft(entry, () => {
      if (this.#isOver) throw new Error('a message cannot be read after its handler has returned');
      return this.#submission.content.data.subarray(entry.bodyOffset);
    });
    draft.signers = [...this.#signersOfAll];
    return draft;
  }
}

import type { LogHookConfig } from '../../shared/config/log-config.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { andThen, type Maybe } from '../../shared/maybe.js';
import { describeValue, type Events } from '../../shared/policy/events.js';
import { Message } from '../../shared/policy/message.js';
import { HOOK_META, HOOK_PROTOCOL, HOOK_QUEUE_SUFFIX } from '../../shared/records/log-hook.js';
import type { ParsedRecord } from '../../shared/records/record.js';
import { pack } from '../intake/submission.js';
import type { Parcel } from '../spool/spool-client.js';
import { Outlet } from './outlet.js';
import { draftOwnMessage } from './own-message.js';

export function readDecision(returned: unknown): boolean | undefined {
  if (returned === undefined || returned === null || typeof returned === 'boolean') return returned ?? undefined;
  throw new Error(`it returned ${describeValue(returned)}, not true or false`);
}

/** Turns records into messages for one webhook's queue. */
export class LogHook {
  readonly #name: string;
  readonly #outlet: Outlet;
  /** A hook without a URL has nowhere to send a record unless the policy takes it. */
  readonly #hasUrl: boolean;

  constructor(config: LogHookConfig, diagnostics: Diagnostics) {
    this.#name = config.name;
    this.#hasUrl = 'url' in config;
    this.#outlet = new Outlet(config, `webhook ${config.name}`, diagnostics);
  }

  parcelsFor(record: ParsedRecord, events: Events): Maybe<Parcel[]> {
    if (record.reception_protocol === HOOK_PROTOCOL || !this.#outlet.takes(record)) return [];
    const queue = this.#name + HOOK_QUEUE_SUFFIX;
    const json = this.#outlet.json(record);
    const data = Buffer.from(this.#outlet.text(record, json));
    // Only a policy can read the second copy.
    const meta = `${HOOK_META},"queue":"${queue}"${events.isEmpty ? '' : `,"log_record":${json}`}}`;
    const draft = draftOwnMessage(`webhook@${queue}`, meta, data, queue);
    const untouched = draft.finish();
    const asked = events.emit('should_enqueue_log_record', [new Message(draft), this.#name], readDecision);
    return andThen(asked, (answer) => {
      if (answer.kind !== 'value') return this.#hasUrl ? pack([untouched], data) : [];
      if (!(answer.value ?? this.#hasUrl)) return [];
      // Without its mark, records about this message would feed the hook for ever.
      const isMarked = draft.finish().meta.startsWith(HOOK_META);
      return pack([isMarked ? draft.finish() : untouched], data);
    });
  }
}

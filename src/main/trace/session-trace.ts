import type { Entry } from '../../shared/message/entry.js';
import { NULL_QUEUE } from '../../shared/message/queue-name.js';
import { cidrsContain } from '../../shared/net/cidr.js';
import type { Answer } from '../../shared/policy/events.js';
import { diagnostic, excerptOf, formatEvent } from '../../shared/trace/events.js';
import type { Level, Payload } from '../../shared/trace/protocol.js';
import type { Submission } from '../intake/submission.js';
import { handlingOf } from '../reports/records.js';
import type { Caller } from '../smtp/caller.js';
import { maskCommand } from './mask.js';
import type { ServerTap } from './traces.js';

/** Tells the server traces what one session does. On the path of a message, callers check `isOn` first. */
export class SessionTrace {
  /** XCLIENT replaces it. */
  caller: Caller;
  readonly #taps: ReadonlySet<ServerTap>;
  #matches: WeakMap<ServerTap, { caller: Caller; isWanted: boolean }> | undefined;
  #isClosed = false;

  constructor(caller: Caller) {
    this.caller = caller;
    this.#taps = caller.service.traces.serverTaps;
  }

  get isOn(): boolean {
    return this.#taps.size > 0;
  }

  connected(): void {
    if (this.isOn) this.#emit(() => 'Connected');
  }

  closed(): void {
    if (this.isOn) this.#emit(() => 'Closed');
    this.#isClosed = true;
  }

  note(level: Level, message: string): void {
    this.#emit(() => diagnostic(level, message));
  }

  command(line: string, isAuthResponse: boolean): void {
    this.#emit(() => ({ Read: `${maskCommand(line, isAuthResponse)}\r\n` }));
  }

  reply(wire: string): void {
    this.#emit(() => ({ Write: wire }));
  }

  message(data: Buffer | undefined): void {
    if (data === undefined) return this.note('WARN', 'the message was too large to keep');
    this.#emit((isTerse) => {
      const shown = excerptOf(data, isTerse);
      return typeof shown === 'string' ? { Read: shown } : { AbbreviatedRead: shown };
    });
  }

  callback(name: string, answer: Answer<unknown>): void {
    const [result, error] = answer.kind === 'value' ? [answer.value ?? null, null] : [null, answer.text];
    this.#emit(() => ({ Callback: { name, result, error } }));
  }

  accepted({ report, isInbound }: Submission, entries: readonly Entry[]): void {
    for (const entry of entries) {
      const { id, queue, sender, recipients } = entry;
      this.#emit(() => {
        const handling = report && handlingOf(report, entry);
        const isLogged = handling !== undefined && handling !== 'Ignore';
        const isComplaint = report?.report.kind === 'complaint';
        return {
          MessageDisposition: {
            id,
            queue,
            sender,
            recipient: recipients.length === 1 ? (recipients[0] as string) : recipients,
            meta: JSON.parse(entry.meta),
            relay: !isInbound,
            log_arf: isLogged && isComplaint,
            log_oob: isLogged && !isComplaint,
            was_arf_or_oob: report !== undefined,
            will_enqueue: handling !== 'LogThenDrop' && queue !== NULL_QUEUE,
          },
        };
      });
    }
  }

  #emit(payloadFor: (isTerse: boolean) => Payload): void {
    if (this.#isClosed) return;
    for (const tap of this.#taps) {
      if (this.#isWantedBy(tap))
        tap.outbox.add(() => formatEvent(this.#meta(), payloadFor(tap.filter.terse), Date.now()));
    }
  }

  #isWantedBy(tap: ServerTap): boolean {
    const ranges = tap.filter.source_addr;
    if (ranges.length === 0) return true;
    const { caller } = this;
    this.#matches ??= new WeakMap();
    const known = this.#matches.get(tap);
    // A session that was shown before XCLIENT is shown to its end.
    if (known?.isWanted || known?.caller === caller) return known.isWanted;
    const { address, socketEnds } = caller.client;
    const isWanted = cidrsContain(ranges, address) || cidrsContain(ranges, socketEnds?.address ?? '');
    this.#matches.set(tap, { caller, isWanted });
    return isWanted;
  }

  #meta(): string {
    const { meta, client } = this.caller;
    const members = meta.toString().slice(1, -1);
    return `{${members}${members === '' ? '' : ','}"session_id":"${client.sessionId}"}`;
  }
}

import { setTimeout as delay } from 'node:timers/promises';
import type { Config } from '../../shared/config/load.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { describeError } from '../../shared/errors.js';
import { andThen, type Maybe } from '../../shared/maybe.js';
import { Draft } from '../../shared/message/draft.js';
import type { Entry } from '../../shared/message/entry.js';
import type { Live } from '../../shared/policy/live.js';
import { Message } from '../../shared/policy/message.js';
import type { ParsedRecord } from '../../shared/records/record.js';
import type { SpoolReader } from '../../shared/spool/reader.js';
import type { Signing } from '../dkim/signing.js';
import type { Parcel, SpoolClient, StoreResult } from '../spool/spool-client.js';
import type { BounceMessage } from './bounce-message.js';
import type { LogFiles } from './log-files.js';
import { LogHook, readDecision } from './log-hook.js';
import { Outlet } from './outlet.js';
import type { Series } from './series.js';

const STORE_TIMEOUT_MS = 60_000;
const RETRY_MS = 500;

export interface DispatchServices {
  live: Live;
  nodeId: string;
  spool: SpoolClient;
  reader: SpoolReader;
  signing: Signing;
  diagnostics: Diagnostics;
}

function earnsBounceMessage({ type, sender }: ParsedRecord): boolean {
  // RFC 5321 §6.1: never for the null sender.
  return (type === 'Bounce' || type === 'Expiration') && sender !== '';
}

/**
 * Takes a round of records to the log files, the webhooks' queues and the senders of failed mail. A record's own
 * message is still in the spool meanwhile, since its removal waits for the round.
 */
export class Dispatcher {
  /** The spool has refused the messages of this round. */
  isFailing = false;
  readonly #files: LogFiles;
  readonly #services: DispatchServices;
  readonly #outlet: Outlet;
  readonly #hasLogOptions: boolean;
  #hooks: { config: Config; all: LogHook[] } | undefined;
  #isAbandoned = false;

  constructor(files: LogFiles, services: DispatchServices) {
    const { logs } = services.live.config;
    this.#files = files;
    this.#services = services;
    this.#outlet = new Outlet(logs, 'logs', services.diagnostics);
    this.#hasLogOptions = logs.filter_event !== undefined || Object.keys(logs.per_record).length > 0;
  }

  /** Resolves to true when all is on disk, or to false if it is abandoned first. */
  dispatch(lines: Buffer): Promise<boolean> {
    const { webhook, bounce_messages: bounces, setup } = this.#services.live.config;
    const isPlain = !this.#hasLogOptions && webhook.length + setup.logHooks.length === 0 && !bounces.enable;
    return isPlain ? this.#files.usual.append(lines) : this.#dispatchEach(lines);
  }

  abandon(): void {
    this.#isAbandoned = true;
  }

  async #dispatchEach(lines: Buffer): Promise<boolean> {
    const { live, reader } = this.#services;
    const given = lines
      .toString()
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line) as ParsedRecord);
    reader.refresh();
    const failures = live.config.bounce_messages.enable ? given.filter(earnsBounceMessage) : [];
    const bounces = (await Promise.all(failures.map((record) => this.#bounceMessageFor(record)))).flat();
    const records = [...given, ...bounces.map(({ reception }) => reception)];
    const forHooks = await Promise.all(records.flatMap((record) => this.#offerToHooks(record)));
    // The spool comes first, so that no crash leaves a record in the log that a webhook will never get.
    if (!(await this.#store([...bounces.flatMap(({ parcels }) => parcels), ...forHooks.flat()]))) return false;
    return this.#writeToFiles(records);
  }

  async #bounceMessageFor(record: ParsedRecord): Promise<BounceMessage[]> {
    try {
      const { makeBounceMessage } = await import('./bounce-message.js');
      return [await makeBounceMessage(record, this.#services)];
    } catch (error) {
      this.#services.diagnostics.error({ id: record.id }, `cannot make a bounce message: ${describeError(error)}`);
      return [];
    }
  }

  #offerToHooks(record: ParsedRecord): Maybe<Parcel[]>[] {
    const { live, spool, diagnostics } = this.#services;
    const { config, events } = live;
    // Anyone can earn a rejection, and a full spool hands them out.
    if (record.type === 'Rejection' && spool.isShortOfSpace) return [];
    if (this.#hooks?.config !== config)
      this.#hooks = {
        config,
        all: [...config.webhook, ...config.setup.logHooks].map((hook) => new LogHook(hook, diagnostics)),
      };
    return this.#hooks.all.map((hook) => hook.parcelsFor(record, events));
  }

  // Unlike new mail these cannot be refused, so they are tried until they pass. The spool thread reports why not.
  async #store(parcels: Parcel[]): Promise<boolean> {
    const { spool } = this.#services;
    while (parcels.length > 0) {
      if (this.#isAbandoned) return false;
      const result = await new Promise<StoreResult>((done) =>
        spool.store(parcels, Date.now() + STORE_TIMEOUT_MS, done),
      );
      this.isFailing = result !== 'stored';
      if (!this.isFailing) break;
      await delay(RETRY_MS);
    }
    return true;
  }

  async #writeToFiles(records: ParsedRecord[]): Promise<boolean> {
    if (this.#isAbandoned) return false;
    this.#services.reader.refresh();
    const verdicts = await Promise.all(records.map((record) => this.#outlet.takes(record) && this.#passes(record)));
    const texts = new Map<Series, string>();
    for (const record of records.filter((_record, index) => verdicts[index])) {
      const series = this.#files.seriesFor(record.type);
      texts.set(series, (texts.get(series) ?? '') + this.#outlet.text(record));
    }
    return (await Promise.all([...texts].map(([series, text]) => series.append(Buffer.from(text))))).every(Boolean);
  }

  // A record is kept if there is no message to ask about, or if the handler fails.
  #passes(record: ParsedRecord): Maybe<boolean> {
    const { live, reader } = this.#services;
    const event = live.config.logs.filter_event;
    const entry = event === undefined || record.id === '' ? undefined : reader.entry(record.id);
    if (event === undefined || entry === undefined) return true;
    const asked = live.events.emit(event, [new Message(this.#draftOf(entry)), structuredClone(record)], readDecision);
    return andThen(asked, (answer) => answer.kind !== 'value' || answer.value === true);
  }

  #draftOf(entry: Entry): Draft {
    let body: Buffer | undefined;
    return new Draft(entry, () => {
      if (body !== undefined) return body;
      const bytes = Buffer.allocUnsafe(entry.size - entry.head.length);
      this.#services.reader.readData(entry, entry.head.length, bytes);
      body = bytes;
      return body;
    });
  }
}

import { randomUUID } from 'node:crypto';
import type { CustomRoute } from '../../shared/config/protocol-config.js';
import type { Entry } from '../../shared/message/entry.js';
import type { QueueName } from '../../shared/message/queue-name.js';
import { type Answer, describeValue, type Events, IGNORE, type Reader } from '../../shared/policy/events.js';
import { Message } from '../../shared/policy/message.js';
import { HOOK_META, HOOK_QUEUE_SUFFIX } from '../../shared/records/log-hook.js';
import { type Place, type RenderedPlace, renderPlace } from '../../shared/records/record.js';
import { INTERNAL, response } from '../../shared/smtp/response.js';
import type { Batching, Link, LinkOwner, Opening, Outcome, Protocol } from '../ready/protocol.js';
import { draftOf } from '../scheduled/drafts.js';
import type { Store } from '../shard/store.js';

export interface CustomPath {
  route: CustomRoute;
  /** Any one of the queues that feed it. */
  queueName: QueueName;
  events: Events;
  store: Store;
  place: Place;
}

type Methods = Record<string, ((...args: unknown[]) => unknown) | undefined>;

/** Delivery by the policy's own code. */
export class CustomProtocol implements Protocol {
  readonly batching: Batching;
  readonly watchdogMs = 600_000;
  readonly #path: CustomPath;

  constructor(path: CustomPath) {
    const { batch_size: size, min_batch_size: leastSize, max_batch_latency: latencyMs } = path.route;
    this.batching = { size, leastSize, latencyMs };
    this.#path = path;
  }

  createLink(owner: LinkOwner): Link {
    return new CustomLink(this.#path, owner);
  }
}

function readResponse(returned: unknown): string {
  if (typeof returned === 'string') return returned;
  throw new Error(`it returned ${describeValue(returned)}, not a string`);
}

class CustomLink implements Link {
  isUsable = false;
  place: RenderedPlace;
  readonly #path: CustomPath;
  readonly #owner: LinkOwner;
  #methods: Methods | undefined;
  #sendName = '';
  #hasOpened = false;
  #interrupt: ((answer: Answer<never>) => void) | undefined;

  constructor(path: CustomPath, owner: LinkOwner) {
    this.#path = path;
    this.#owner = owner;
    this.place = renderPlace(path.place);
  }

  async open(): Promise<Opening> {
    const { route, queueName, events, place } = this.#path;
    if (this.#hasOpened || !(await this.#owner.mayDial())) return { kind: 'ended' };
    this.#hasOpened = true;
    const args = [queueName.domain, queueName.tenant, queueName.campaign];
    const answer = await this.#unlessAborted(events.emit(route.constructor, args, this.#readConnection));
    if (answer.kind !== 'value') return { kind: 'unreachable', errors: [answer.text] };
    if (answer.value === undefined)
      return { kind: 'unreachable', errors: [`the policy has no handler for ${route.constructor}`] };
    this.#methods = answer.value;
    this.isUsable = true;
    this.place = renderPlace({
      ...place,
      peer: { name: `Lua via ${route.constructor}`, addr: '0.0.0.0' },
      sessionId: randomUUID(),
    });
    return { kind: 'open' };
  }

  async send(entries: Entry[]): Promise<Outcome[][]> {
    // Mail that is addressed or rebound to a log hook's queue must not pass for a record.
    const isForged = ({ queue, meta }: Entry): boolean =>
      queue.endsWith(HOOK_QUEUE_SUFFIX) && !meta.startsWith(HOOK_META);
    if (!entries.some(isForged)) return this.#deliver(entries);
    const records = entries.filter((entry) => !isForged(entry));
    const outcomes = records.length > 0 ? await this.#deliver(records) : [];
    const refusal = response(554, `5.3.0 ${INTERNAL}this queue takes only log records`);
    return entries.map((entry): Outcome[] =>
      isForged(entry)
        ? [{ verdict: 'bounced', recipients: entry.recipients, response: refusal }]
        : (outcomes.shift() as Outcome[]),
    );
  }

  async #deliver(entries: Entry[]): Promise<Outcome[][]> {
    const messages = entries.map((entry) => new Message(draftOf(entry, this.#path.store)));
    const argument = this.#sendName === 'send' ? messages[0] : messages;
    // The watchdog is the deadline here: a slow endpoint is no fault of the policy's.
    const answer = await this.#unlessAborted(this.#call(this.#sendName, [argument], readResponse, Infinity));
    if (answer.kind === 'fault' || (answer.kind === 'reject' && answer.code === 421)) this.isUsable = false;
    return entries.map(({ recipients }): Outcome[] => {
      if (answer.kind === 'value') {
        return [{ verdict: 'delivered', recipients, response: { ...response(200, ''), content: answer.value ?? '' } }];
      }
      const reply =
        answer.kind === 'reject'
          ? response(answer.code, answer.text)
          : response(400, `${INTERNAL}error in deliver_message: ${answer.text}`);
      return [{ verdict: reply.code >= 500 ? 'bounced' : 'deferred', recipients, response: reply }];
    });
  }

  async close(): Promise<void> {
    if (typeof this.#methods?.close === 'function') await this.#call('close', [], IGNORE);
    this.#methods = undefined;
  }

  abort(reason: string): void {
    if (this.#interrupt === undefined) return;
    const { events, route } = this.#path;
    events.report(route.constructor, events.locationOf(route.constructor), reason);
    this.#interrupt({ kind: 'fault', text: reason });
  }

  readonly #readConnection: Reader<Methods> = (returned): Methods => {
    const names = this.#path.route.batch_size > 1 ? ['send_batch', 'sendBatch'] : ['send'];
    const methods = returned as Methods | undefined;
    this.#sendName = names.find((name) => typeof methods?.[name] === 'function') ?? '';
    if (this.#sendName === '') throw new Error(`it returned ${describeValue(returned)} without a ${names[0]} method`);
    return methods as Methods;
  };

  async #call<T>(name: string, args: unknown[], read: Reader<T>, timeoutMs?: number): Promise<Answer<T>> {
    const { events, route } = this.#path;
    const methods = this.#methods;
    const run = (...given: unknown[]): unknown => methods?.[name]?.(...given);
    return events.call(name, { run, location: events.locationOf(route.constructor) }, args, read, timeoutMs);
  }

  async #unlessAborted<T>(work: Answer<T> | Promise<Answer<T>>): Promise<Answer<T>> {
    const answer = await new Promise<Answer<T>>((resolve) => {
      this.#interrupt = resolve;
      void Promise.resolve(work).then(resolve);
    });
    this.#interrupt = undefined;
    return answer;
  }
}

import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import type { XferTarget } from '../../shared/config/xfer-config.js';
import { describeError } from '../../shared/errors.js';
import type { Entry } from '../../shared/message/entry.js';
import { type Place, type RenderedPlace, renderPlace } from '../../shared/records/record.js';
import { INTERNAL, response } from '../../shared/smtp/response.js';
import { Deadline, sleep } from '../../shared/time/deadline.js';
import { formatDuration } from '../../shared/time/duration.js';
import { type PackedMeta, packedMetaOf } from '../../shared/xfer/queue-info.js';
import type { Batching, Link, LinkOwner, Opening, Outcome, Protocol } from '../ready/protocol.js';
import type { Ports } from '../shard/ports.js';
import { Courier, type Mishap, type Receipt } from './courier.js';

const BATCH_SIZE = 32;
const BATCH_BYTES = 4 * 1024 * 1024;
const TIMEOUT_MS = 90_000;
const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 10_000;
const PAUSE_STEP_MS = 250;
const OWN_FAULT_RETRY_MS = 60_000;
// The message stays claimed by its link.
const NO_CLAIM = { release: (): void => {} };

/** While the target fails, a link waits and then tries one message, so that the backlog stays in place. */
interface Pause {
  lengthMs: number;
  untilMs: number;
}

export interface XferPath {
  target: XferTarget;
  nodeId: string;
  ports: Ports;
  place: Place;
}

interface Parcel {
  entry: Entry;
  /** As it was before this attempt. */
  storedMeta: string;
  meta: PackedMeta | undefined;
}

function unsent(why: string, isOwnFault: boolean): Mishap {
  return { why, isInDoubt: false, isOwnFault };
}

/** The first entries that fit in one batch's memory, and at least one. */
function firstThatFit(entries: Entry[]): Entry[] {
  let bytes = 0;
  return entries.filter(({ size }, index) => {
    bytes += size;
    return index === 0 || bytes <= BATCH_BYTES;
  });
}

/** Hands mail to another node: a request for each message, and those of a batch all at once. */
export class XferProtocol implements Protocol {
  readonly batching: Batching = { size: BATCH_SIZE, leastSize: 1, latencyMs: 0 };
  readonly createLink: (owner: LinkOwner) => Link;

  constructor(path: XferPath) {
    const pause: Pause = { lengthMs: 0, untilMs: 0 };
    this.createLink = (owner): Link => new XferLink(path, owner, pause);
  }
}

class XferLink implements Link {
  isUsable = false;
  readonly place: RenderedPlace;
  readonly #target: XferTarget;
  readonly #nodeId: string;
  readonly #ports: Ports;
  readonly #owner: LinkOwner;
  readonly #pause: Pause;
  #courier: Courier | undefined;
  #requests = new AbortController();

  constructor({ target, nodeId, ports, place }: XferPath, owner: LinkOwner, pause: Pause) {
    this.place = renderPlace({ ...place, sessionId: randomUUID() });
    this.#nodeId = nodeId;
    this.#target = target;
    this.#ports = ports;
    this.#owner = owner;
    this.#pause = pause;
  }

  // It holds no mail while it waits, so a cancel can reach all of it.
  async open(): Promise<Opening> {
    const { clock } = this.#ports;
    while (await this.#owner.mayDial()) {
      const waitMs = this.#pause.untilMs - clock.monotonic();
      this.isUsable = waitMs <= 0;
      if (this.isUsable) return { kind: 'open' };
      await sleep(clock, Math.min(waitMs, PAUSE_STEP_MS));
    }
    return { kind: 'ended' };
  }

  async send(entries: Entry[]): Promise<Outcome[][]> {
    const chosen = this.#pause.lengthMs > 0 ? entries.slice(0, 1) : firstThatFit(entries);
    const parcels = chosen.map((entry) => ({ entry, storedMeta: entry.meta, meta: packedMetaOf(entry) }));
    this.#requests = new AbortController();
    setMaxListeners(2 * BATCH_SIZE, this.#requests.signal);
    const deadline = new Deadline(this.#ports.clock, () =>
      this.abort(`no answer within ${formatDuration(TIMEOUT_MS)}`),
    );
    deadline.set(TIMEOUT_MS);
    const receipts = await this.#carryAll(parcels).catch((error: unknown) =>
      parcels.map(() => unsent(describeError(error), false)),
    );
    deadline.dispose();
    this.#pace(receipts);
    return parcels.map((parcel, index) => [this.#settle(parcel, receipts[index] as Receipt)]);
  }

  async close(): Promise<void> {
    this.#courier?.close();
    this.#courier = undefined;
  }

  abort(reason: string): void {
    this.#requests.abort(reason);
  }

  /** It rejects only before anything is sent. */
  async #carryAll(parcels: Parcel[]): Promise<Receipt[]> {
    const { store, clock, keys } = this.#ports;
    this.#courier ??= await Courier.to(this.#target, keys);
    const courier = this.#courier;
    // The mark is on disk first, so that even after a crash a cancel knows what the target may have.
    const now = new Date(clock.now()).toISOString();
    for (const { entry, meta } of parcels) {
      if (meta === undefined || meta.xfer_queue_info.first_sent !== undefined) continue;
      meta.xfer_queue_info.first_sent = now;
      entry.meta = JSON.stringify(meta);
      store.update(entry, NO_CLAIM);
    }
    await store.committed();
    return Promise.all(parcels.map((parcel) => this.#carry(parcel, courier)));
  }

  #carry({ entry, meta }: Parcel, courier: Courier): Receipt | Promise<Receipt> {
    if (meta === undefined) return unsent('only xfer can put mail in this queue; rebind it to another', true);
    const { id, sender, recipients: recipient, size } = entry;
    const origin = { xfer_prior_id: id, xfer_prior_node: this.#nodeId };
    const line = `${JSON.stringify({ id, sender, recipient, meta: { ...meta, ...origin } })}\n`;
    try {
      const bytes = Buffer.allocUnsafe(Buffer.byteLength(line) + size);
      this.#ports.store.readData(entry, 0, bytes.subarray(bytes.write(line)));
      return courier.carry(bytes, this.#requests.signal);
    } catch (error) {
      return unsent(describeError(error), true);
    }
  }

  #pace(receipts: Receipt[]): void {
    const pause = this.#pause;
    const nowMs = this.#ports.clock.monotonic();
    this.isUsable = receipts.every((receipt) => 'newId' in receipt || receipt.isOwnFault);
    if (this.isUsable) pause.lengthMs = pause.untilMs = 0;
    else if (pause.untilMs <= nowMs) {
      pause.lengthMs = Math.min(2 * pause.lengthMs || FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
      pause.untilMs = nowMs + pause.lengthMs;
    }
  }

  #settle({ entry, storedMeta }: Parcel, receipt: Receipt): Outcome {
    const { recipients } = entry;
    if ('newId' in receipt) {
      const reply = response(250, `new id is ${receipt.newId}`);
      return { verdict: 'delivered', loggedAs: 'XferOut', response: reply, recipients };
    }
    // The deferral stores this. A mark from an earlier attempt stays.
    if (!receipt.isInDoubt) entry.meta = storedMeta;
    const what = receipt.isInDoubt ? 'has an unknown outcome' : 'failed';
    return {
      verdict: 'deferred',
      response: response(400, `${INTERNAL}the transfer to ${this.#target.url} ${what}: ${receipt.why}`),
      recipients,
      retryAfterMs: receipt.isOwnFault ? OWN_FAULT_RETRY_MS : this.#pause.lengthMs || FIRST_PAUSE_MS,
    };
  }
}

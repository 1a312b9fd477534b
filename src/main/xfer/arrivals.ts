import type { IncomingMessage } from 'node:http';
import { IdSource } from '../../shared/message/id.js';
import { unmapAddress } from '../../shared/net/endpoint.js';
import { renderPlace } from '../../shared/records/record.js';
import { HttpError } from '../http/errors.js';
import { Allowance } from '../inject/allowance.js';
import { type Limit, readBody } from '../inject/body.js';
import type { Intake } from '../intake/intake.js';
import type { Notebook } from '../spool/notebook.js';
import { type Parcel, readParcel } from './parcel.js';

// No listener can be set to take a message of over 256 MiB. The rest is for what the policy adds, and the first line.
const LARGEST: Limit = { name: 'the largest transfer', bytes: 272 * 1024 * 1024 };
const TIMEOUT_MS = 60_000;
const REMEMBERED_DAYS = 30;
const REMEMBERED_MS = REMEMBERED_DAYS * 24 * 3600 * 1000;

/**
 * Takes in mail from other nodes. A note under the sender's id is stored with each message, and outlives it. Every
 * arrival gets a new id, so a message that comes round again is not taken for a repeat.
 */
export class Arrivals {
  readonly #nodeId: string;
  readonly #intake: Intake;
  readonly #notebook: Notebook;
  readonly #ids = new IdSource();
  readonly #beingStored = new Map<string, Promise<string>>();

  constructor(nodeId: string, intake: Intake, notebook: Notebook) {
    this.#nodeId = nodeId;
    this.#intake = intake;
    this.#notebook = notebook;
  }

  /** Resolves to the message's id here, once it is synced. After a 4xx or a 503, this request has stored nothing. */
  async receive(http: IncomingMessage): Promise<string> {
    const intake = this.#intake;
    if (intake.obstacle !== undefined) throw new HttpError(503, intake.obstacle);
    const addr = unmapAddress(http.socket.remoteAddress ?? '');
    const allowance = new Allowance(intake.budget, TIMEOUT_MS);
    try {
      const parcel = readParcel(await readBody(http, LARGEST, LARGEST, allowance), this.#ids, Date.now());
      if (parcel.priorNode === this.#nodeId) throw new HttpError(400, 'a node cannot transfer mail to itself');
      // A stop does not wait for uploads, so the spool may have closed meanwhile.
      if (intake.isStopping) throw new HttpError(503, 'shutting down');
      return await (this.#beingStored.get(parcel.priorId) ?? this.#storeOnce(parcel, addr));
    } finally {
      allowance.release();
    }
  }

  #storeOnce(parcel: Parcel, addr: string): Promise<string> {
    const stored = this.#store(parcel, addr).finally(() => this.#beingStored.delete(parcel.priorId));
    this.#beingStored.set(parcel.priorId, stored);
    return stored;
  }

  async #store({ priorId, firstSentMs, entry, data }: Parcel, addr: string): Promise<string> {
    if (this.#notebook.isInDoubt) throw new HttpError(503, 'the spool is not answering');
    const nowMs = Date.now();
    const name = `xfer/${priorId}`;
    const earlier = this.#notebook.read(name, nowMs);
    if (earlier !== undefined) return earlier.text;
    // A note lasts at least until this refusal begins, however the two nodes' clocks differ.
    const sentMs = firstSentMs ?? nowMs;
    if (sentMs + REMEMBERED_MS <= nowMs)
      throw new HttpError(409, `it was first sent over ${REMEMBERED_DAYS} days ago, so it may be a forgotten repeat`);
    const note = { name, text: entry.id, expiresAtMs: Math.max(sentMs, nowMs) + REMEMBERED_MS };
    const result = await this.#notebook.write([note], [{ parts: [data], entries: [entry] }], TIMEOUT_MS);
    if (result === 'failed') throw new HttpError(503, 'the message could not be stored');
    if (result === 'timed out') throw new HttpError(504, 'the spool did not answer in time, and may yet store it');
    await this.#intake.logTransferred(entry, renderPlace({ peer: { name: '', addr }, protocol: 'xfer' }));
    return entry.id;
  }
}

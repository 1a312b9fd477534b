import { Fifo } from '../../shared/collections/fifo.js';
import type { Slots } from '../../shared/limits/limiter.js';
import type { Message } from '../scheduled/message.js';
import type { Ports } from '../shard/ports.js';

/** A scheduled queue, as its ready queue knows it. */
export interface Feeder {
  name: string;
  /** Called when a lane that was refused should try again. */
  onRoom(): void;
}

/** One scheduled queue's part of a ready queue. */
export interface Lane {
  readonly messages: Fifo<Message>;
  /** Its hold on `max_ready`. */
  readonly slots: Slots;
  isInRotation: boolean;
}

/** The memory that a shard's ready queues share. */
export class ReadyBudget {
  static readonly #BYTES = 32 * 1024 * 1024;
  bytes = 0;
  queuesWithMail = 0;

  /** Once it is spent, only a queue below its fair share may grow, so stuck sites cannot crowd out healthy ones. */
  allows(queueBytes: number): boolean {
    return this.bytes < ReadyBudget.#BYTES || queueBytes * this.queuesWithMail < ReadyBudget.#BYTES;
  }
}

/** The mail in a ready queue. The scheduled queues that feed it take turns, both to enter and to leave. */
export class Lanes {
  readonly #ports: Ports;
  readonly #budget: ReadyBudget;
  readonly #name: string;
  readonly #maxReady: number;
  readonly #onFull: () => void;
  readonly #rotation = new Fifo<Lane>();
  readonly #feeders = new Map<Lane, Feeder>();
  readonly #heldBack = new Set<Lane>();
  #size = 0;
  #bytes = 0;
  #isShut = false;
  #isWakePending = false;

  constructor(ports: Ports, budget: ReadyBudget, name: string, maxReady: number, onFull: () => void) {
    this.#onFull = onFull;
    this.#ports = ports;
    this.#budget = budget;
    this.#name = name;
    this.#maxReady = maxReady;
  }

  get size(): number {
    return this.#size;
  }

  get isInUse(): boolean {
    return this.#feeders.size > 0;
  }

  /** The names of the scheduled queues that have a lane. */
  get feeders(): string[] {
    return Array.from(this.#feeders.values(), ({ name }) => name);
  }

  open(feeder: Feeder): Lane {
    const user = { onTurn: feeder.onRoom };
    const slots = this.#ports.limiter.slots(`max_ready ${this.#name}`, this.#maxReady, user, true);
    const lane: Lane = { messages: new Fifo(), slots, isInRotation: false };
    this.#feeders.set(lane, feeder);
    return lane;
  }

  /** Returns the mail that was in the lane. */
  close(lane: Lane): Message[] {
    const messages = this.extract(lane, () => true);
    this.#feeders.delete(lane);
    this.#heldBack.delete(lane);
    lane.slots.close();
    return messages;
  }

  /** While shut, mail stays due in the scheduled queues. */
  setShut(isShut: boolean): void {
    this.#isShut = isShut;
    this.#wakeHeldBack();
  }

  /** `mayEnter` has the last word, and is asked only if there is room. */
  tryPush(lane: Lane, message: Message, mayEnter?: () => boolean): boolean {
    if (this.#isShut || !this.#budget.allows(this.#bytes)) {
      this.#heldBack.add(lane);
      return false;
    }
    if (!lane.slots.tryAcquire()) {
      this.#onFull();
      return false;
    }
    if (mayEnter?.() === false) {
      lane.slots.release();
      return false;
    }
    lane.messages.push(message);
    this.#count(1, message.footprint);
    if (!lane.isInRotation) this.#rotation.push(lane);
    lane.isInRotation = true;
    return true;
  }

  peek(): Message | undefined {
    while (this.#rotation.peek()?.messages.length === 0) (this.#rotation.shift() as Lane).isInRotation = false;
    return this.#rotation.peek()?.messages.peek();
  }

  shift(): Message | undefined {
    for (let lane = this.#rotation.shift(); lane !== undefined; lane = this.#rotation.shift()) {
      const message = lane.messages.shift();
      lane.isInRotation = lane.messages.length > 0;
      if (lane.isInRotation) this.#rotation.push(lane);
      if (message === undefined) continue;
      this.#vacate(lane, [message]);
      return message;
    }
    return undefined;
  }

  shiftAll(): Message[] {
    return Array.from({ length: this.#size }, () => this.shift() as Message);
  }

  extract(lane: Lane, matches: (message: Message) => boolean): Message[] {
    const messages = lane.messages.extract(matches);
    if (messages.length > 0) this.#vacate(lane, messages);
    return messages;
  }

  #vacate(lane: Lane, messages: readonly Message[]): void {
    for (const message of messages) {
      lane.slots.release();
      this.#count(-1, -message.footprint);
    }
    if (this.#heldBack.size > 0) this.#wakeHeldBack();
  }

  #count(messages: number, bytes: number): void {
    this.#budget.queuesWithMail += Number(this.#size + messages > 0) - Number(this.#size > 0);
    this.#budget.bytes += bytes;
    this.#size += messages;
    this.#bytes += bytes;
  }

  // Not at once: the caller is in the middle of taking mail out.
  #wakeHeldBack(): void {
    if (this.#isWakePending) return;
    this.#isWakePending = true;
    this.#ports.clock.soon(() => {
      this.#isWakePending = false;
      for (const lane of [...this.#heldBack]) {
        if (this.#isShut || !this.#budget.allows(this.#bytes)) return;
        this.#heldBack.delete(lane);
        this.#feeders.get(lane)?.onRoom();
      }
    });
  }
}

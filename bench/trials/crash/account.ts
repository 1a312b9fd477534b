import { Ledger } from '../../load/ledger.js';

const ACCEPTED = 1;
const RECORDED = 2;

/** A ledger that also knows which kill caused each repeat, and who has a final record. Lives count from 1. */
export class Account extends Ledger {
  life = 0;
  /** By the life whose end caused them. */
  readonly repeats: Map<number, number> = new Map();
  /** Repeats with no kill between the two arrivals. */
  unprovoked = 0;
  readonly #marks: Uint8Array;
  readonly #arrivedInLife: Uint16Array;

  constructor(capacity: number) {
    super(capacity);
    this.#marks = new Uint8Array(capacity);
    this.#arrivedInLife = new Uint16Array(capacity);
  }

  override recordAcceptance(number: number, nowMs: number): void {
    super.recordAcceptance(number, nowMs);
    this.#mark(number, ACCEPTED);
  }

  override recordArrival(number: number, nowMs: number): void {
    super.recordArrival(number, nowMs);
    const earlier = this.#arrivedInLife[number];
    if (earlier === this.life) this.unprovoked++;
    else if (earlier) this.repeats.set(earlier, (this.repeats.get(earlier) ?? 0) + 1);
    this.#arrivedInLife[number] = this.life;
  }

  recordFinalRecord(number: number): void {
    this.#mark(number, RECORDED);
  }

  countUnrecorded(): number {
    return this.#marks.reduce((count, marks) => count + Number(marks === ACCEPTED), 0);
  }

  #mark(number: number, mark: number): void {
    this.#marks[number] = (this.#marks[number] ?? 0) | mark;
  }
}

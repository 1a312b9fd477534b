import type { Entry } from '../../../src/shared/message/entry.js';
import { type LoggedRecord, recipientsOf, type Witness } from '../witness.js';
import type { Fail } from './violation.js';

const FINAL_TYPES: ReadonlySet<string> = new Set(['Delivery', 'Bounce', 'Expiration', 'AdminBounce']);

interface Recipient {
  /** Final records, and messages taken by peers, less those that a death or a lost reply made void. */
  finals: number;
  copies: number;
}

/**
 * Each accepted recipient is queued or has one final record, and reaches a peer once. A repeat is excused only by a
 * cause that was seen for that very recipient: the peer's 250 never arrived, or a death lost the change that followed it.
 */
export class OutcomeCheck implements Witness {
  /** Deliveries that may be repeated. */
  excused = 0;
  readonly #recipients = new Map<string, Recipient>();
  readonly #synced = new WeakSet<LoggedRecord>();
  readonly #void = new WeakSet<LoggedRecord>();
  readonly #fail: Fail;

  constructor(fail: Fail) {
    this.#fail = fail;
  }

  get accepted(): number {
    return this.#recipients.size;
  }

  onCopy(addresses: readonly string[]): void {
    for (const address of addresses) {
      const recipient = this.#get(address);
      if (++recipient.copies > 1 || recipient.finals > 0) this.#fail('outcome', `${address} was sent again`, address);
    }
  }

  onUnheardReply(addresses: readonly string[]): void {
    for (const address of addresses) this.#get(address).copies--;
    this.excused += addresses.length;
  }

  onRecord(record: LoggedRecord): void {
    if (!FINAL_TYPES.has(record.type) || this.#void.has(record)) return;
    this.#synced.add(record);
    for (const address of recipientsOf(record)) {
      const recipient = this.#get(address);
      if (++recipient.finals > 1) this.#fail('outcome', `${address} has a second final record`, address);
      if (recipient.copies !== Number(record.type === 'Delivery'))
        this.#fail(
          'outcome',
          `${address} has a ${record.type} record, but peers took ${recipient.copies} copies`,
          address,
        );
    }
  }

  onLostChange(record: LoggedRecord): void {
    this.#void.add(record);
    if (record.type === 'Delivery') this.onUnheardReply(recipientsOf(record));
    if (this.#synced.has(record)) for (const address of recipientsOf(record)) this.#get(address).finals--;
  }

  onCommit(before: Entry | undefined, after: Entry | undefined): void {
    if (before === undefined) {
      for (const address of after?.recipients ?? []) this.#recipients.set(address, { finals: 0, copies: 0 });
      return;
    }
    for (const address of new Set([...before.recipients, ...(after?.recipients ?? [])])) {
      const isQueued = after?.recipients.includes(address) ?? false;
      if (this.#get(address).finals === (isQueued ? 0 : 1)) continue;
      const what = isQueued ? 'is still queued after its final record' : 'left the spool without a final record';
      this.#fail('outcome', `${address} ${what}`, address);
    }
  }

  #get(address: string): Recipient {
    const recipient = this.#recipients.get(address);
    if (recipient === undefined) throw new Error(`${address} was never accepted`);
    return recipient;
  }
}

import { isAscii } from 'node:buffer';
import { DOT } from '../ascii.js';
import type { DkimSigner } from '../dkim/signer.js';
import { isMailbox } from './address.js';
import type { Entry } from './entry.js';
import { type Field, fieldValue, headerEnd, parseFields } from './headers.js';
import { type Meta, queueNameFor, readMeta, writeMeta } from './meta.js';
import { parseScheduling } from './scheduling.js';

// It is stored with each recipient's entry.
const LONGEST_SCHEDULING = 1024;

/**
 * A message being changed. It works on a copy of the entry, so a failure halfway leaves the original as it was,
 * and it never rewrites the stored body: changed bytes go into the entry's head.
 */
export class Draft {
  /** Its meta, queue and bytes are up to date only after `finish`. */
  readonly entry: Entry;
  /** The signatures that a policy has asked for. Only new mail has the list. */
  signers: DkimSigner[] | undefined;
  readonly #readBody: () => Buffer;
  readonly #firstOffset: number;
  #meta: Meta | undefined;
  #isRerouted = false;
  #fields: Field[] | undefined;
  /** How many bytes of the message `#fields` was read from. */
  #headerBytes = 0;
  #hasNewFields = false;

  /** `readBody` gives the stored body from the entry's `bodyOffset` on. It is called only if needed. */
  constructor(entry: Entry, readBody: () => Buffer) {
    this.entry = { ...entry };
    this.#readBody = readBody;
    this.#firstOffset = entry.bodyOffset;
  }

  get meta(): Meta {
    this.#meta ??= JSON.parse(this.entry.meta) as Meta;
    return this.#meta;
  }

  get queueName(): string {
    return this.#isRerouted ? queueNameFor(this.meta, this.entry.recipients[0] as string) : this.entry.queue;
  }

  getMeta(key: string): unknown {
    return readMeta(this.meta, key);
  }

  setMeta(key: string, value: unknown): void {
    writeMeta(this.meta, key, value);
    this.#isRerouted = true;
  }

  setSender(address: string): void {
    if (address !== '' && !isMailbox(address)) throw new Error(`${JSON.stringify(address)} is not a mail address`);
    this.entry.sender = address;
  }

  setRecipients(addresses: string[]): void {
    const faulty = addresses.length === 0 ? '' : addresses.find((address) => !isMailbox(address));
    if (faulty !== undefined) throw new Error(`${JSON.stringify(faulty)} is not a mail address`);
    this.entry.recipients = [...new Set(addresses)];
    this.#isRerouted = true;
  }

  /** Takes JSON, or nothing to clear the constraints. */
  setScheduling(json: string): void {
    if (json.length > LONGEST_SCHEDULING)
      throw new Error(`the schedule is longer than ${LONGEST_SCHEDULING} characters`);
    this.entry.expiresAtMs = json === '' ? undefined : parseScheduling(json).expiresAtMs;
    this.entry.scheduling = json;
  }

  get fields(): readonly Field[] {
    if (this.#fields !== undefined) return this.#fields;
    const { head } = this.entry;
    const inHead = headerEnd(head);
    const body = inHead === head.length ? this.#body() : undefined;
    const section = head.toString('latin1', 0, inHead) + (body?.toString('latin1', 0, headerEnd(body)) ?? '');
    this.#headerBytes = section.length;
    this.#fields = parseFields(section);
    return this.#fields;
  }

  setFields(change: (fields: readonly Field[]) => Field[]): void {
    this.#fields = change(this.fields);
    this.#hasNewFields = true;
  }

  headerValues(name: string): string[] {
    return this.fields.filter(named(name)).map(fieldValue);
  }

  removeHeaders(name: string): void {
    const isNamed = named(name);
    if (this.fields.some(isNamed)) this.setFields((fields) => fields.filter((field) => !isNamed(field)));
  }

  /** Puts whole header lines at the top, without reading the others. */
  prepend(lines: Buffer): void {
    this.#applyFields();
    this.#replaceStart(0, lines);
  }

  /** A copy of the whole message. */
  data(): Buffer {
    this.#applyFields();
    return Buffer.concat([this.entry.head, this.#body()]);
  }

  setData(data: Uint8Array): void {
    const text = Buffer.from(data).toString('latin1');
    this.#fields = undefined;
    this.#hasNewFields = false;
    this.entry.is8bit = false;
    const lines = text.replace(/\r\n?|\n/g, '\r\n');
    this.#replaceStart(this.entry.size, Buffer.from(lines.endsWith('\r\n') ? lines : `${lines}\r\n`, 'latin1'));
  }

  finish(): Entry {
    this.#applyFields();
    if (this.#isRerouted) {
      this.entry.queue = this.queueName;
      this.entry.meta = JSON.stringify(this.meta);
      this.#isRerouted = false;
    }
    return { ...this.entry };
  }

  #body(): Buffer {
    return this.#readBody().subarray(this.entry.bodyOffset - this.#firstOffset);
  }

  #applyFields(): void {
    const fields = this.#hasNewFields ? this.#fields : undefined;
    this.#fields = undefined;
    this.#hasNewFields = false;
    if (fields !== undefined)
      this.#replaceStart(this.#headerBytes, Buffer.from(fields.map(({ raw }) => raw).join(''), 'latin1'));
  }

  #replaceStart(length: number, bytes: Buffer): void {
    const { entry } = this;
    entry.bodyOffset += Math.max(0, length - entry.head.length);
    entry.head = length >= entry.head.length ? bytes : Buffer.concat([bytes, entry.head.subarray(length)]);
    entry.size += bytes.length - length;
    entry.is8bit ||= !isAscii(bytes);
    entry.hasDotLines ||= bytes[0] === DOT || bytes.includes('\n.');
  }
}

function named(name: string): (field: Field) => boolean {
  const wanted = name.toLowerCase();
  return (field) => field.name.length === wanted.length && field.name.toLowerCase() === wanted;
}

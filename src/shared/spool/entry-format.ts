/**
 * An entry's bytes in the spool and on the rings. A field may be added at the end if an entry can do without it.
 * Any other change needs a new format version and a migration.
 */
import { crc32 } from 'node:zlib';
import { ByteReader, type ByteWriter } from '../bytes.js';
import { CHANGES, type Entry, NO_BYTES } from '../message/entry.js';

/** Offsets of the fixed fields, from which the spool writer builds keys without decoding the rest. */
export const FIELD = { due: 4, id: 10, created: 26, expires: 32, bodyId: 38, flags: 54, queue: 74 } as const;
export const FLAG = { sharesBody: 1, is8bit: 2, hasDotLines: 4 } as const;

/** Writes the entry after its length, as `ByteWriter.bytes` would. */
export function writeEntry(writer: ByteWriter, entry: Entry): void {
  const start = writer.length;
  const flags =
    (entry.sharesBody ? FLAG.sharesBody : 0) |
    (entry.is8bit ? FLAG.is8bit : 0) |
    (entry.hasDotLines ? FLAG.hasDotLines : 0);
  writer.u32(0).u32(0).u48(Math.ceil(entry.dueAtMs)).id(entry.id);
  writer.u48(entry.createdAtMs).u48(entry.expiresAtMs ?? 0);
  writer.id(entry.bodyId).u8(flags).u32(entry.bodyOffset).u32(entry.size).u32(entry.attempts);
  writer.u8(CHANGES.indexOf(entry.lastChange)).u48(entry.changedAtMs);
  writer.text(entry.queue).text(entry.sender).u32(entry.recipients.length);
  for (const recipient of entry.recipients) writer.text(recipient);
  writer.text(entry.meta).text(entry.scheduling).bytes(entry.head);
  if (entry.setback !== '') writer.text(entry.setback);
  writer.patchU32(start, writer.length - start - 4);
  writer.patchU32(start + 4, crc32(writer.view(start + 8)));
}

export function isIntact(bytes: Buffer): boolean {
  return bytes.length > FIELD.queue && bytes.readUInt32BE(0) === crc32(bytes.subarray(4));
}

/** The result holds no reference to `bytes`. */
export function readEntry(bytes: Buffer): Entry {
  const reader = new ByteReader(bytes, FIELD.due);
  const dueAtMs = reader.u48();
  const id = reader.id();
  const createdAtMs = reader.u48();
  const expiresAtMs = reader.u48() || undefined;
  const bodyId = reader.id();
  const flags = reader.u8();
  const bodyOffset = reader.u32();
  const size = reader.u32();
  const attempts = reader.u32();
  const lastChange = CHANGES[reader.u8()] ?? 'deferred';
  const changedAtMs = reader.u48();
  const queue = reader.text();
  const sender = reader.text();
  const recipients: string[] = [];
  for (let left = reader.u32(); left > 0; left--) recipients.push(reader.text());
  const meta = reader.text();
  const scheduling = reader.text();
  const headSize = reader.u32();
  const head = headSize === 0 ? NO_BYTES : Buffer.from(reader.raw(headSize));
  return {
    id,
    createdAtMs,
    queue,
    dueAtMs,
    expiresAtMs,
    lastChange,
    changedAtMs,
    attempts,
    sender,
    recipients,
    meta,
    scheduling,
    setback: reader.isAtEnd ? '' : reader.text(),
    head,
    bodyId,
    sharesBody: (flags & FLAG.sharesBody) !== 0,
    bodyOffset,
    size,
    is8bit: (flags & FLAG.is8bit) !== 0,
    hasDotLines: (flags & FLAG.hasDotLines) !== 0,
  };
}

export function queueOf(bytes: Buffer): string {
  return new ByteReader(bytes, FIELD.queue).text();
}

/** Finds the header section and the body of each message of a submission, and which messages have the same body. */
import type { Entry } from '../../shared/message/entry.js';
import { headerEnd } from '../../shared/message/headers.js';
import { type Content, withCrlf } from '../intake/content.js';

const FROM_FIELD = /(?:^|\n)(from[ \t]*:[^\n]*(?:\n[ \t][^\n]*)*)/i;

export interface Shared {
  header: string;
  body: Buffer;
}

/** A message's header section is `top`, followed by the shared one from `skip` on. */
export interface Layout {
  top: string;
  skip: number;
  shared: Shared;
}

/** Receivers disagree on what a bare CR or LF means, so no signature over one would hold. */
export function fixLineEnds(content: Content, entries: readonly Entry[]): void {
  const { data } = content;
  const fixed = withCrlf(data);
  const offsets = new Map([[data.length, fixed.length]]);
  for (const entry of entries) {
    const offset = offsets.get(entry.bodyOffset) ?? withCrlf(data.subarray(0, entry.bodyOffset)).length;
    offsets.set(entry.bodyOffset, offset);
    entry.bodyOffset = offset;
    entry.head = withCrlf(entry.head);
    entry.size = entry.head.length + fixed.length - offset;
  }
  content.data = fixed;
  content.hasBareEndings = false;
}

export function layOut(entries: readonly Entry[], data: Buffer): Layout[] {
  const end = headerEnd(data);
  const submitted = { header: data.toString('latin1', 0, end), body: data.subarray(end + 2) };
  let replaced: Shared | undefined;
  return entries.map(({ head, bodyOffset }) => {
    if (bodyOffset <= end && headerEnd(head) === head.length) {
      return { top: head.toString('latin1'), skip: bodyOffset, shared: submitted };
    }
    // It has a body of its own, which may well be the same as the one before.
    const whole = bodyOffset < data.length ? Buffer.concat([head, data.subarray(bodyOffset)]) : head;
    const topEnd = headerEnd(whole);
    const body = whole.subarray(topEnd + 2);
    if (replaced === undefined || !replaced.body.equals(body)) replaced = { header: '', body };
    return { top: whole.toString('latin1', 0, topEnd), skip: 0, shared: replaced };
  });
}

export function fromField({ top, skip, shared }: Layout): string | undefined {
  return (FROM_FIELD.exec(top) ?? FROM_FIELD.exec(shared.header.slice(skip)))?.[1];
}

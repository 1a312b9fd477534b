import { IdSource } from '../../src/shared/message/id.js';

const ids = new IdSource();

export function newEntry(queue: string, nowMs: number, fields = {}) {
  const id = ids.next(nowMs);
  return {
    id,
    createdAtMs: nowMs,
    queue,
    dueAtMs: nowMs,
    expiresAtMs: undefined,
    lastChange: 'received',
    changedAtMs: nowMs,
    attempts: 0,
    sender: 'news@sender.test',
    recipients: [`pat@${queue.replace(/.*@/, '')}`],
    meta: '{}',
    scheduling: '',
    head: Buffer.alloc(0),
    bodyId: id,
    sharesBody: false,
    bodyOffset: 0,
    size: 4,
    is8bit: false,
    hasDotLines: false,
    ...fields,
  };
}

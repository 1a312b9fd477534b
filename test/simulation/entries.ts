import { newEntry as receive } from '../../src/shared/message/entry.js';
import { IdSource } from '../../src/shared/message/id.js';

const ids = new IdSource();
const BODY = { data: Buffer.from('hi\r\n'), is8bit: false, hasDotLines: false };

export function newEntry(queue: string, nowMs: number, fields = {}) {
  const recipients = [`pat@${queue.replace(/.*@/, '')}`];
  const envelope = { id: ids.next(nowMs), queue, sender: 'news@sender.test', recipients, meta: '{}' };
  return { ...receive(envelope, BODY, nowMs), ...fields };
}

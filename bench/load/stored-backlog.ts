/** Enlarges the backlog in a stopped server's spool, with the server's own writer and far faster than SMTP could. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ByteWriter } from '../../src/shared/bytes.js';
import type { Entry } from '../../src/shared/message/entry.js';
import { IdSource } from '../../src/shared/message/id.js';
import { openDatabase } from '../../src/shared/spool/database.js';
import { writeEntry } from '../../src/shared/spool/entry-format.js';
import { SpoolReader } from '../../src/shared/spool/reader.js';
import { SpoolTables } from '../../src/workers/spool/tables.js';
import { type BacklogShape, backlogQueue, queueOf } from './backlog.js';

const MESSAGES_PER_COMMIT = 20_000;

function firstDeferred(reader: SpoolReader): Entry {
  let id = '';
  reader.scan(backlogQueue(0), { dueAtMs: 0 }, (first) => {
    id = first.id;
    return false;
  });
  const entry = reader.entry(id);
  if (entry === undefined) throw new Error('The spool has no deferred message to copy.');
  return entry;
}

/** Each new message is a copy of a real one, with an id and a body of its own. */
export async function copyBacklog(
  folder: string,
  { messages, queues }: BacklogShape,
  signal: AbortSignal,
  onTick: (fractionDone: number) => void,
): Promise<void> {
  const database = openDatabase(folder);
  const [reader, tables, ids, writer] = [
    new SpoolReader(database),
    new SpoolTables(database),
    new IdSource(),
    new ByteWriter(),
  ];
  const model = firstDeferred(reader);
  const data = Buffer.alloc(model.size);
  reader.readData(model, 0, data);
  const add = (number: number): void => {
    const id = ids.next(Date.now());
    const queue = queueOf(number, { messages, queues });
    const own = { id, bodyId: id, sharesBody: false, bodyOffset: 0, head: data.subarray(0, 0) };
    writeEntry(writer.reset(), { ...model, ...own, queue, recipients: [`later${number}@${queue}`] });
    const entry = writer.view(4);
    tables.addEntry(entry);
    tables.addBody(entry, 1, data);
  };
  try {
    for (let first = 0; first < messages; first += MESSAGES_PER_COMMIT) {
      tables.commit(() => {
        for (let number = first; number < Math.min(first + MESSAGES_PER_COMMIT, messages); number++) add(number);
      });
      onTick(first / messages);
      await nextTurn(undefined, { signal });
    }
  } finally {
    await database.close();
  }
}

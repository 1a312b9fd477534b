import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { ByteWriter } from '../../src/shared/bytes.js';
import { openDatabase } from '../../src/shared/spool/database.js';
import { writeEntry } from '../../src/shared/spool/entry-format.js';
import { idKey, nameKey, TABLE } from '../../src/shared/spool/keys.js';
import { SpoolReader } from '../../src/shared/spool/reader.js';
import { identify } from '../../src/workers/spool/identity.js';
import { SpoolTables } from '../../src/workers/spool/tables.js';
import { newEntry } from '../simulation/entries.js';

let directory: string;
let database: ReturnType<typeof openDatabase>;
let tables: SpoolTables;
let reader: SpoolReader;

beforeEach(() => {
  directory = mkdtempSync(join(tmpdir(), 'shardpost-spool-'));
  database = openDatabase(directory);
  tables = new SpoolTables(database);
  reader = new SpoolReader(database);
});

afterEach(async () => {
  await database.close();
  rmSync(directory, { recursive: true });
});

function encode(entry) {
  const writer = new ByteWriter();
  writeEntry(writer, entry);
  return writer.view(4);
}

function store(body: string, ...entries) {
  tables.commit(() => {
    tables.addBody(encode(entries[0]), entries.length, Buffer.from(body));
    for (const entry of entries) tables.addEntry(encode(entry));
  });
}

const remove = ({ id }) => tables.commit(() => tables.removeEntry(idKey(0, id).subarray(1)));

function scheduled(queue: string) {
  const ids = [];
  reader.scan(queue, { dueAtMs: 0 }, ({ id }) => ids.push(id) > 0);
  return ids;
}

function dataOf(entry, offset = 0) {
  const data = Buffer.alloc(entry.size - offset);
  reader.readData(entry, offset, data);
  return String(data);
}

test('an entry reads back as it was written', () => {
  const entry = newEntry('prömo:acme@a.test', 5000, {
    expiresAtMs: 9000,
    attempts: 3,
    recipients: ['é@a.test', 'b@a.test'],
    scheduling: '{"x":1}',
    head: Buffer.from('X: y\r\n'),
    bodyOffset: 2,
    is8bit: true,
  });
  store('body', entry);
  expect(reader.entry(entry.id)).toEqual(entry);
});

test('a shared body stays until its last entry goes, and then nothing is left', () => {
  const first = newEntry('a.test', 1000, { sharesBody: true, head: Buffer.from('1:'), size: 6 });
  const second = newEntry('b.test', 1000, {
    sharesBody: true,
    head: Buffer.from('2:'),
    size: 5,
    bodyId: first.id,
    bodyOffset: 1,
  });
  store('body', first, second);
  expect([dataOf(first), dataOf(first, 3)]).toEqual(['1:body', 'ody']);
  remove(first);
  remove(first);
  expect(dataOf(second)).toBe('2:ody');
  remove(second);
  expect(database.getKeysCount()).toBe(0);
});

test('an update moves an entry in the schedule, or to another queue', () => {
  const [early, late] = [newEntry('a.test', 1000), newEntry('a.test', 2000)];
  store('body', early);
  store('body', late);
  tables.commit(() => tables.updateEntry(encode({ ...early, dueAtMs: 3000 })));
  expect(scheduled('a.test')).toEqual([late.id, early.id]);
  tables.commit(() => [early, late].map((entry) => tables.updateEntry(encode({ ...entry, queue: 'a.test.b' }))));
  expect(scheduled('a.test')).toEqual([]);
  expect(reader.queueNames(undefined, 10)).toEqual(['a.test.b']);
});

test('a commit that fails halfway stores nothing', () => {
  const entries = [newEntry('a.test', 1000), newEntry('x'.repeat(3000), 1000)];
  expect(() => store('body', ...entries)).toThrow();
  expect(database.getKeysCount()).toBe(0);
});

test('a damaged entry is noticed, and can be set aside with its body kept', () => {
  const entry = newEntry('a.test', 1000);
  store('body', entry);
  database.put(idKey(TABLE.entries, entry.id), Buffer.from(encode(entry)).fill(0, 80, 82));
  expect(reader.entry(entry.id)).toBeUndefined();
  tables.commit(() => tables.setAside('a.test', 1000, entry.id));
  expect(reader.queueNames(undefined, 10)).toEqual([]);
  expect(Array.from(database.getKeys(), (key) => key[0])).toEqual([TABLE.bodies, TABLE.damaged]);
});

test('a spool keeps its node id, and a newer format is refused', () => {
  expect(identify(database, directory)).toBe(identify(database, directory));
  database.put(nameKey(TABLE.info, 'format'), Buffer.from('2'));
  expect(() => identify(database, directory)).toThrow('it has format 2 and this version reads format 1');
});

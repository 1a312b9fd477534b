import { expect, test } from 'vitest';
import { openDatabase, openFile } from '../../src/shared/spool/database.js';
import { CompactionRule } from '../../src/workers/spool/compaction-rule.js';
import { SpoolCopy } from '../../src/workers/spool/copy.js';
import { onCleanup, temporaryFolder } from '../support/lifetime.js';
import { times } from '../support/mail.js';

const MIB = 2 ** 20;

test('a copy ends, and equals the spool, though more is written between its steps than a step copies', () => {
  const database = openDatabase(temporaryFolder());
  onCleanup(() => database.close());
  const key = (index: number) => Buffer.from(String(index).padStart(6, '0'));
  let count = 0;
  const append = (more: number) => times(more, () => database.put(key(count), Buffer.alloc(50_000, count++)));
  database.transactionSync(() => void append(160));
  const copy = new SpoolCopy(database);
  let steps = 1;
  for (; !copy.step(); steps++) {
    expect(steps).toBeLessThan(200);
    database.transactionSync(() => {
      append(50);
      database.remove(key(2 * steps));
      database.remove(key(count - 3));
      database.put(key(2 * steps - 1), Buffer.from('changed'));
      database.put(Buffer.from(`!new${steps}`), Buffer.alloc(0));
    });
  }
  copy.close();
  expect(steps).toBeGreaterThan(2);
  const copied = openFile(copy.path);
  onCleanup(() => copied.close());
  const differing = [...database.getRange({})].filter(({ key, value }) => !copied.getBinary(key)?.equals(value));
  expect([differing.length, copied.getKeysCount()]).toEqual([0, database.getKeysCount()]);
});

/** The seconds of an hour at which a compaction is due. */
function dueSeconds(fileMib: number, usedMib: (second: number) => number): number[] {
  const rule = new CompactionRule();
  const isDue = (second: number) =>
    rule.isDue({ fileBytes: fileMib * MIB, usedBytes: usedMib(second) * MIB }, second * 1000);
  return times(3600, (second) => second).filter(isDue);
}

test('a compaction is due only for a large file that stays mostly free, and then seldom', () => {
  expect(dueSeconds(100, () => 1)).toEqual([]);
  expect(dueSeconds(1000, () => 300)).toEqual([]);
  expect(dueSeconds(1000, (second) => (second % 20 === 0 ? 900 : 1))).toEqual([]);
  expect(dueSeconds(1000, () => 1)).toEqual([30, 630, 1230, 1830, 2430, 3030]);
  expect(dueSeconds(10_000, (second) => Math.max(0, 10_000 - 50 * second))[0]).toBeGreaterThan(200);
});

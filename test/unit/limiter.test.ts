import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { FakeClock } from '../../bench/simulation/fake-clock.js';
import { nextOwnSlot, shareOfCount } from '../../src/shared/cluster/limits/shares.js';
import { CellTable, createCellTable } from '../../src/shared/limits/cell-table.js';
import { TURN_MS } from '../../src/shared/limits/limiter.js';
import { parseRate } from '../../src/shared/limits/rate.js';
import { SharedLimiter } from '../../src/shared/limits/shared-limiter.js';
import { limiterContract } from '../support/limiter-contract.js';
import { times } from '../support/mail.js';

function node(threads: number, capacity = 64) {
  const clock = new FakeClock();
  const memory = createCellTable(threads, capacity);
  const limiters = Array.from({ length: threads }, (_, thread) => new SharedLimiter(memory, thread, clock));
  const until = async (what: string, condition: () => boolean) => {
    for (let steps = 0; !condition(); steps++) {
      if (steps === 100) throw new Error(`gave up waiting for ${what}`);
      await clock.advance(TURN_MS / 10, () => void limiters.map((limiter) => limiter.collectMail()));
    }
  };
  return { clock, limiters, until, kill: (thread: number) => new CellTable(memory).reclaim(thread) };
}

limiterContract(async () => node(3));

test('nodes that cannot talk never have more than the limit between them, and each has its turn', () => {
  for (const [limit, nodes] of [
    [1, 3],
    [2, 3],
    [5, 3],
    [4, 4],
    [3, 7],
  ]) {
    const served = new Set<number>();
    for (let wallMs = 0; wallMs < 200_000; wallMs += 1000) {
      const shares = times(nodes, (rank) => shareOfCount(limit, { nodes, rank }, 11, wallMs));
      expect(limit < nodes ? [0, limit] : [limit]).toContain(shares.reduce((a, b) => a + b));
      for (const [rank, share] of shares.entries()) if (share > 0) served.add(rank);
    }
    expect(served.size).toBe(nodes);
  }
});

test("nodes that cannot talk deal out a rate's slots in turn", () => {
  const slotsMs = times(3, (rank) => nextOwnSlot(1000, { nodes: 3, rank }, 11, 4500));
  expect(slotsMs.sort()).toEqual([5000, 6000, 7000]);
});

test('idle cells are reused, but not before their buckets have refilled', async () => {
  const { limiters, clock } = node(1, 8);
  const spend = (name: string) => {
    const throttle = limiters[0].throttle(name, parseRate('1/s'));
    const slotMs = throttle.reserve(clock.monotonic(), clock.monotonic() + 1);
    throttle.close();
    return slotMs - clock.monotonic();
  };
  for (let round = 0; round < 20; round++) {
    for (let n = 0; n < 8; n++) expect(spend(`${round} ${n}`)).toBe(0);
    expect(spend(`${round} 0`)).toBe(1000);
    expect(() => spend('one too many')).toThrow('more than 8 limits');
    await clock.advance(1000);
  }
});

test('real threads never hold more than the limit, and none is left waiting', async () => {
  const memory = createCellTable(4, 64);
  const tally = new Int32Array(new SharedArrayBuffer(8));
  const script = `
    const { workerData: { base, memory, thread, tally } } = require('node:worker_threads');
    setInterval(() => {}, 1000);
    Promise.all([import(base + 'limits/shared-limiter.js'), import(base + 'time/clock.js')]).then(([limits, time]) => {
      const limiter = new limits.SharedLimiter(memory, thread, time.systemClock);
      limiter.listen();
      let left = 2000;
      const onTurn = () => {
        if (!slots.tryAcquire()) return;
        if (Atomics.add(tally, 0, 1) >= 2) Atomics.add(tally, 1, 1);
        setImmediate(() => {
          Atomics.sub(tally, 0, 1);
          slots.release();
          if (--left > 0) onTurn();
          else process.exit();
        });
      };
      const slots = limiter.slots('site', 2, { onTurn });
      onTurn();
    });`;
  const base = new URL('../../dist/src/shared/', import.meta.url).href;
  const workers = [0, 1, 2, 3].map(
    (thread) => new Worker(script, { eval: true, workerData: { base, memory, thread, tally } }),
  );
  expect(await Promise.all(workers.map((worker) => once(worker, 'exit')))).toEqual([[0], [0], [0], [0]]);
  expect([...tally]).toEqual([0, 0]);
});

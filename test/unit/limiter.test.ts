import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { describe, expect, test } from 'vitest';
import { FakeClock } from '../../bench/simulation/fake-clock.js';
import { CellTable, createCellTable } from '../../src/shared/limits/cell-table.js';
import { TURN_MS } from '../../src/shared/limits/limiter.js';
import { parseRate } from '../../src/shared/limits/rate.js';
import { SharedLimiter } from '../../src/shared/limits/shared-limiter.js';

function node(threads: number, capacity = 64) {
  const clock = new FakeClock();
  const memory = createCellTable(threads, capacity);
  const limiters = Array.from({ length: threads }, (_, thread) => new SharedLimiter(memory, thread, clock));
  const pass = (ms = 1) => clock.advance(ms, () => void limiters.map((limiter) => limiter.collectMail()));
  /** A user that keeps asking until it holds as many as it wants. */
  const user = (thread: number, limit: number, wants: number) => {
    const self = {
      held: 0,
      timesAsked: 0,
      onTurn: () => {
        while (self.held < wants && self.slots.tryAcquire()) self.held++;
      },
      onWanted: () => self.timesAsked++,
      giveOne: () => {
        self.held--;
        self.slots.release();
        self.onTurn();
      },
    };
    self.slots = limiters[thread].slots('site', limit, self);
    self.onTurn();
    return self;
  };
  return { clock, memory, limiters, pass, user };
}

describe.each([
  ['another thread', 1],
  ['the same thread', 0],
])('slots wanted by %s', (_name, thread) => {
  test('are handed on until the shares are even', async () => {
    const { user, pass } = node(2);
    const [first, second] = [user(0, 4, 4), user(thread, 4, 4)];
    await pass();
    expect([first.held, second.held, first.timesAsked]).toEqual([4, 0, 1]);
    while (first.slots.shouldYield()) {
      first.slots.stopWaiting();
      first.giveOne();
      await pass();
    }
    expect([first.held, second.held]).toEqual([2, 2]);
  });

  test('change hands after a turn, when there is only one', async () => {
    const { user, pass } = node(2);
    const [first, second] = [user(0, 1, 1), user(thread, 1, 1)];
    expect([first.slots.isWanted(), first.slots.shouldYield()]).toEqual([true, false]);
    await pass(TURN_MS);
    expect(first.slots.shouldYield()).toBe(true);
    first.giveOne();
    await pass();
    expect([first.held, second.held]).toEqual([0, 1]);
  });
});

test("a dead thread's slots go to those who wait", async () => {
  const { user, pass, memory } = node(2);
  user(0, 3, 3);
  const survivor = user(1, 3, 3);
  new CellTable(memory).reclaim(0);
  await pass();
  expect(survivor.held).toBe(3);
});

test('threads share a bucket, and a changed rate starts a full one', () => {
  const { limiters, clock } = node(2);
  const waitFor = (thread: number, rate: string) =>
    limiters[thread].throttle('site', parseRate(rate)).reserve(clock.monotonic(), Infinity) - clock.monotonic();
  expect([waitFor(0, '2/s'), waitFor(1, '2/s'), waitFor(0, '2/s'), waitFor(1, '2/s'), waitFor(1, '3/s')]).toEqual([
    0, 0, 500, 1000, 0,
  ]);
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

/** What every `Limiter` promises. The parties are threads for shared memory, and nodes for Redis. */
import { describe, expect, test } from 'vitest';
import type { Limiter } from '../../src/shared/limits/limiter.js';
import { parseRate } from '../../src/shared/limits/rate.js';
import { PolicyThrottles } from '../../src/shared/policy/throttle.js';
import type { Clock } from '../../src/shared/time/clock.js';

export interface Parties {
  /** Three. */
  limiters: Limiter[];
  clock: Clock;
  /** Lets time pass until the condition holds. */
  until(what: string, condition: () => boolean): Promise<unknown>;
  /** Ends a party, without its giving anything back. */
  kill(party: number): void;
}

/** A user that keeps asking until it holds as many as it wants. */
export function greedyUser(limiter: Limiter, limit: number, wants: number, isLocal = false) {
  const self = {
    held: 0,
    turns: 0,
    timesAsked: 0,
    onTurn: () => {
      for (; self.held < wants && self.slots.tryAcquire(); self.turns++) self.held++;
    },
    onWanted: () => self.timesAsked++,
    yieldIfAsked: () => {
      if (self.held === 0 || !self.slots.shouldYield()) return;
      self.slots.stopWaiting();
      self.held--;
      self.slots.release();
      self.onTurn();
    },
  };
  self.slots = limiter.slots('site', limit, self, isLocal);
  self.onTurn();
  return self;
}

/** The time of the next slot, which is taken if it comes within the horizon. */
export function reserve(limiter: Limiter, clock: Clock, rate: string, horizonMs = Infinity): Promise<number> {
  return new Promise((resolve) => {
    const attempt = () => {
      const slotMs = throttle.reserve(clock.monotonic(), clock.monotonic() + horizonMs);
      if (Number.isNaN(slotMs)) return;
      throttle.close();
      resolve(slotMs);
    };
    const throttle = limiter.throttle('site', parseRate(rate), attempt);
    attempt();
  });
}

export function limiterContract(start: () => Promise<Parties>): void {
  describe.each([
    ['another party', 1],
    ['the same party', 0],
  ])('slots wanted by %s', (_name, party) => {
    test('are handed on until the shares are even', async () => {
      const { limiters, until } = await start();
      const first = greedyUser(limiters[0], 4, 4);
      await until('all four to be taken', () => first.held === 4);
      expect([first.slots.isWanted(), first.slots.shouldYield()]).toEqual([false, false]);
      const second = greedyUser(limiters[party], 4, 4);
      await until('the holder to be asked', () => first.timesAsked > 0 && first.slots.isWanted());
      expect([first.held, second.held]).toEqual([4, 0]);
      await until('even shares', () => {
        first.yieldIfAsked();
        expect(first.held + second.held).toBeLessThanOrEqual(4);
        return first.held === 2 && second.held === 2;
      });
      expect([first.slots.shouldYield(), second.slots.shouldYield()]).toEqual([false, false]);
    });

    test('change hands after a turn, when there is only one', async () => {
      const { limiters, until } = await start();
      const first = greedyUser(limiters[0], 1, 1);
      await until('it to be taken', () => first.held === 1);
      const second = greedyUser(limiters[party], 1, 1);
      expect(first.slots.shouldYield()).toBe(false);
      await until('the turn to end', () => first.slots.shouldYield());
      first.yieldIfAsked();
      await until('it to be taken again', () => first.held + second.held > 0);
      expect([first.held, second.held]).toEqual([0, 1]);
    });
  });

  test.each([1, 2])('none of three starves under a limit of %i', async (limit) => {
    const { limiters, until } = await start();
    const users = limiters.map((limiter) => greedyUser(limiter, limit, limit));
    await until('each to have had two turns', () => {
      for (const user of users) user.yieldIfAsked();
      expect(users.reduce((sum, { held }) => sum + held, 0)).toBeLessThanOrEqual(limit);
      return users.every(({ turns }) => turns >= 2);
    });
  });

  test.each(['closes', 'dies'])('the slots of one who %s go to those who wait', async (end) => {
    const { limiters, until, kill } = await start();
    const first = greedyUser(limiters[0], 3, 3);
    await until('all three to be taken', () => first.held === 3);
    const survivor = greedyUser(limiters[1], 3, 3);
    expect(survivor.held).toBe(0);
    if (end === 'dies') kill(0);
    else first.slots.close();
    await until('the slots to pass on', () => survivor.held === 3);
  });

  test('a slow rate is exact, a refusal takes nothing, and a changed rate starts a full bucket', async () => {
    const { limiters, clock } = await start();
    const startMs = clock.monotonic();
    const halfHours = async (party: number, rate: string, horizonMs?: number) =>
      Math.round(((await reserve(limiters[party], clock, rate, horizonMs)) - startMs) / 1_800_000);
    const slots = [];
    for (const [party, horizonMs] of [[0], [1], [2, 1], [0], [1]]) slots.push(await halfHours(party, '2/h', horizonMs));
    expect([...slots, await halfHours(1, '3/h')]).toEqual([0, 0, 1, 1, 2, 0]);
  });

  test('no slot of a fast rate comes before its time', async () => {
    const { limiters, clock } = await start();
    const startMs = clock.monotonic();
    const slotsMs: number[] = [];
    const book = async (limiter: Limiter) => {
      for (let n = 0; n < 500; n++) slotsMs.push(await reserve(limiter, clock, '1000/s,max_burst=500'));
    };
    await Promise.all(limiters.map(book));
    expect(slotsMs.sort((a, b) => a - b).filter((atMs, n) => atMs - startMs < n - 500)).toEqual([]);
  });

  test("a policy's throttle gives a true answer", async () => {
    const { limiters, clock } = await start();
    const throttles = limiters.map((limiter) => new PolicyThrottles(limiter, clock).make('tenant', '4/h'));
    const answers = await Promise.all([...throttles, ...throttles].map((throttle) => throttle.acrossNodes.throttle()));
    const minutes = answers.map(({ retryAfterMs }) => Math.round(retryAfterMs / 60_000));
    expect(minutes.sort()).toEqual([0, 0, 0, 0, 15, 15]);
  });
}

import { mkdirSync, readFileSync, rmdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { FakeClock, START_MS } from '../../bench/simulation/fake-clock.js';
import { ControlStore } from '../../src/main/controls/control-store.js';
import { type Controls, NO_CONTROLS } from '../../src/shared/controls/controls.js';
import { bounceFor, overridesFor, readySuspensionFor, suspensionFor } from '../../src/shared/controls/lookup.js';
import { parseCidr } from '../../src/shared/net/cidr.js';
import { newFolder } from '../shaping/files.js';

const HOUR = 3_600_000;
const byRule = (hash = 'h') => ({ rule: { hash, file: 'a.toml', block: 'default' } });
const lasting = (ms: number) => ({ reason: 'why', expiresAtMs: START_MS + ms });
const suspension = (criteria: object, ms = HOUR) => ({ kind: 'suspensions', criteria, ...lasting(ms) }) as const;
const override = { source: 'ip-a', scope: 'site', target: 'mx.a.test', key: 'skip_hosts', value: [parseCidr('::1')] };

function openStore(folder = newFolder(), clock = new FakeClock()) {
  const changes: Controls[] = [];
  const diagnostics = { warn: vi.fn(), error: vi.fn() };
  const store = new ControlStore({ folder, clock, diagnostics, onChange: (controls) => changes.push(controls) });
  onTestFinished(() => store.close());
  return { store, clock, changes, diagnostics, folder, file: join(folder, 'controls.json') };
}

describe('lookups', () => {
  const QUEUE = 'sale:acme@a.test!relay.test';

  test.each([
    [{}, true],
    [{ domain: 'A.Test.' }, true],
    [{ campaign: 'sale', tenant: 'acme', domain: 'a.test', routing_domain: 'relay.test' }, true],
    [{ campaign: 'other', tenant: 'acme' }, false],
    [{ tenant: 'other', domain: 'a.test' }, false],
    [{ domain: 'relay.test' }, false],
    [{ routing_domain: 'a.test' }, false],
    [{ domain: 'b.test', queue_names: [QUEUE] }, true],
    [{ domain: 'a.test', queue_names: ['a.test'] }, false],
    [{ domain: 'b.test', queue_names: [] }, false],
  ])('%j selects the queue: %s', (criteria, isSelected) => {
    const { store } = openStore();
    const ids = [store.add(suspension(criteria)), store.add({ ...suspension(criteria), kind: 'bounces' })];
    const found = [suspensionFor, bounceFor].map((find) => find(store.list(), QUEUE, START_MS)?.id);
    expect(found).toEqual(isSelected ? ids : [undefined, undefined]);
  });

  test('the entry that ends last is found, up to the moment that it ends', () => {
    const { store } = openStore();
    const [, id] = [{ domain: 'a.test' }, {}].map((criteria, index) => store.add(suspension(criteria, 99 + index)));
    store.add({ kind: 'readySuspensions', name: 'ready', ...lasting(100) });
    store.add({ kind: 'overrides', ...override, ...lasting(100) });
    const controls = structuredClone(store.list());
    const path = { source: 'ip-a', site: 'mx.a.test', domain: 'a.test' };
    const at = (ms: number) => [
      suspensionFor(controls, QUEUE, START_MS + ms)?.id,
      readySuspensionFor(controls, 'ready', START_MS + ms)?.name,
      overridesFor(controls, path, START_MS + ms).length,
    ];
    for (const ms of [0, 99]) expect(at(ms)).toEqual([id, 'ready', 1]);
    expect(at(100)).toEqual([undefined, undefined, 0]);
    expect(readySuspensionFor(controls, 'other', START_MS)).toBeUndefined();
    expect(overridesFor(controls, { ...path, source: 'ip-b' }, START_MS)).toEqual([]);
  });
});

describe('the store', () => {
  test("an operator's entry replaces any with the same criteria, but a rule's replaces only its own", () => {
    const { store } = openStore();
    const ids = () => store.list().suspensions.map(({ id }) => id);
    const first = store.add(suspension({ domain: 'a.test' }));
    const fired = ['x', 'y', 'x'].map((hash, at) =>
      store.add({ ...suspension({ domain: 'a.test' }, 10 + at), ...byRule(hash) }),
    );
    expect(ids()).toEqual([first, fired[2], fired[1]]);
    const second = store.add(suspension({ domain: 'A.test' }, 5));
    expect(ids()).toEqual([second]);
    expect([store.cancel('suspensions', first), store.cancel('bounces', second)]).toEqual([false, false]);
    expect([store.cancel('suspensions', second), ids()]).toEqual([true, []]);
  });

  test('changes are told together within 50 ms, and an ending is told on time', async () => {
    const { store, clock, changes } = openStore();
    const id = store.add(suspension({ tenant: 'a' }));
    store.add(suspension({ tenant: 'b' }, 60_000));
    const sizesAfter = async (ms: number) => {
      await clock.advance(ms);
      return changes.map(({ suspensions }) => suspensions.length);
    };
    expect(await sizesAfter(50)).toEqual([2]);
    store.cancel('suspensions', id);
    expect(await sizesAfter(50)).toEqual([2, 1]);
    expect(await sizesAfter(59_899)).toEqual([2, 1]);
    expect(await sizesAfter(25)).toEqual([2, 1, 0]);
  });

  test.each([
    [2000, 25],
    [HOUR, 7],
  ])('a rule of %i ms that keeps firing causes few changes, and no gap', async (durationMs, mostChanges) => {
    const { store, clock, changes } = openStore();
    while (clock.elapsedMs < 20_000) {
      store.add({ ...suspension({}, clock.elapsedMs + durationMs), ...byRule() });
      await clock.advance(25);
      expect(suspensionFor(changes.at(-1), 'a.test', clock.now())).toBeDefined();
    }
    await clock.advance(Math.min(durationMs / 2, 5000));
    expect(changes.at(-1).suspensions[0].expiresAtMs).toBe(START_MS + 19_975 + durationMs);
    expect(changes.length).toBeLessThanOrEqual(mostChanges);
  });

  test('rules cannot grow it without end, and an operator can still add', () => {
    const { store, diagnostics } = openStore();
    for (let index = 0; index < 10_010; index++) store.add({ ...suspension({ tenant: `t${index}` }), ...byRule() });
    store.add(suspension({}));
    expect(store.list().suspensions).toHaveLength(10_001);
    expect(diagnostics.warn).toHaveBeenCalledOnce();
  });

  test('entries survive a restart, and still end', async () => {
    const { store, clock, folder, file } = openStore();
    store.add(suspension({ tenant: 'brief' }, 1000));
    store.add({ ...suspension({ queue_names: ['a.test'] }), kind: 'bounces', suppressLogging: true });
    store.add({ kind: 'readySuspensions', name: 'ready', ...lasting(HOUR) });
    const fired = { kind: 'overrides', ...override, ...lasting(HOUR), ...byRule() };
    const id = store.add(fired);
    await store.close();
    await clock.advance(1000);
    const restarted = openStore(folder, clock);
    expect(restarted.store.list()).toEqual({ ...store.list(), suspensions: [] });
    expect(restarted.store.add(fired)).toBe(id);
    expect(statSync(file).mode & 0o077).toBe(0);
    await clock.advance(HOUR);
    expect(restarted.changes).toEqual([NO_CONTROLS]);
  });

  test.each([
    ['{"format":1,"suspen', 'the file is damaged'],
    ['{"format":1,"suspensions":[{}]}', 'the file is damaged (suspensions[0].id: '],
    ['{"format":2}', 'it has format 2 and this version reads format 1'],
  ])('a file that holds %s is refused', (text, message) => {
    const folder = newFolder();
    writeFileSync(join(folder, 'controls.json'), text);
    expect(() => openStore(folder)).toThrow(`controls.json: ${message}`);
  });

  test('a failed save is reported and tried again, while the entry applies', async () => {
    const { store, clock, changes, diagnostics, file } = openStore();
    mkdirSync(`${file}.new`);
    const id = store.add(suspension({}));
    await clock.advance(50);
    await expect(store.flush()).rejects.toThrow('EISDIR');
    expect([changes.length, diagnostics.error.mock.calls.length]).toEqual([1, 1]);
    rmdirSync(`${file}.new`);
    await clock.advance(5000);
    await vi.waitFor(() => expect(readFileSync(file, 'utf8')).toContain(id), 10_000);
  });
});

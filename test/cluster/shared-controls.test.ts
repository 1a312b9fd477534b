import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { FakeClock, START_MS } from '../../bench/simulation/fake-clock.js';
import { decodeControl, encodeControl } from '../../src/main/cluster/control-format.js';
import { ControlStore } from '../../src/main/controls/control-store.js';
import { pathConfigSchema, SECRET_PATH_KEYS } from '../../src/shared/config/path-config.js';
import { SharedThresholds } from '../../src/workers/automation/shared-thresholds.js';
import { newFolder } from '../shaping/files.js';

const rule = { hash: 'h', file: 'a.toml', block: 'default' };
const lasting = (minutes: number) => ({ reason: 'why', expiresAtMs: START_MS + minutes * 60_000 });
const byOperator = (minutes = 60) => ({ kind: 'suspensions', criteria: { tenant: 't' }, ...lasting(minutes) }) as const;
const byRule = (minutes = 60) => ({ ...byOperator(minutes), rule });

function node(folder = newFolder()): ControlStore {
  const diagnostics = { warn: vi.fn(), error: vi.fn() };
  const store = new ControlStore({ folder, isShared: true, clock: new FakeClock(), diagnostics, onChange: () => {} });
  onTestFinished(() => store.close());
  return store;
}

function settle(...stores: ControlStore[]): void {
  for (let round = 0; stores.some((store) => store.journal?.hasNews); round++) {
    expect(round).toBeLessThan(5);
    for (const change of stores.flatMap((store) => store.takeNews(100)))
      for (const store of stores) store.merge(change);
  }
}

describe('entries of several nodes', () => {
  test('a rule that fires on three at once leaves one entry, with the latest end', () => {
    const stores = [node(), node(), node()];
    for (const [index, store] of stores.entries()) store.add(byRule(10 + index));
    settle(...stores);
    expect(stores[0].list().suspensions).toMatchObject([lasting(12)]);
    for (const store of stores) expect(store.list()).toEqual(stores[0].list());
  });

  test('a cancellation beats a later prolonging, also after a restart, but the rule can fire anew', async () => {
    const folder = newFolder();
    const [first, away] = [node(folder), node()];
    const id = first.add(byRule(10));
    settle(first, away);
    first.cancel('suspensions', id);
    await first.close();
    away.add(byRule(20));
    const restarted = node(folder);
    settle(restarted, away);
    for (const store of [restarted, away]) expect(store.list().suspensions).toEqual([]);
    expect(away.add(byRule(30))).not.toBe(id);
    settle(restarted, away);
    expect(restarted.list().suspensions).toMatchObject([lasting(30)]);
  });

  test("operators' entries that were made apart both hold, until a third replaces them", () => {
    const [first, second] = [node(), node()];
    first.add(byOperator(10));
    second.add(byOperator(20));
    settle(first, second);
    expect(first.list().suspensions).toHaveLength(2);
    first.add(byOperator(5));
    settle(first, second);
    expect(second.list().suspensions).toMatchObject([lasting(5)]);
  });

  test("a suspension about one machine stays there, and leaves the cluster's alone", () => {
    const [first, second] = [node(), node()];
    const ofSource = { kind: 'readySuspensions', name: 'ip-a->*' } as const;
    second.add({ ...ofSource, ...lasting(60) });
    settle(first, second);
    first.add({ ...ofSource, ...lasting(1), isLocal: true });
    first.retell();
    settle(first, second);
    expect(first.list().readySuspensions).toHaveLength(2);
    expect(second.list().readySuspensions).toMatchObject([lasting(60)]);
  });
});

describe('an override in Redis', () => {
  const override = (key: string, value: unknown) =>
    ({ kind: 'overrides', source: 's', scope: 'site', target: 't', key, value, rule, ...lasting(1) }) as const;
  const carry = (control, rules = []) => decodeControl(encodeControl(control), control.expiresAtMs, rules);

  test('keeps the value of every kind of key', () => {
    const keys = pathConfigSchema.parse({
      max_message_rate: 'local:9/15min,max_burst=2',
      remember_broken_tls: '400 days 1500ms',
      additional_connection_limits: { pool: 'local:3', other: 4 },
      additional_message_rate_throttles: { pool: '5/s' },
      ehlo_domain: 'a.test',
    });
    for (const [key, value] of Object.entries(keys)) expect(carry(override(key, value))).toEqual(override(key, value));
  });

  test.each(SECRET_PATH_KEYS)("holds no %s, which comes from the node's own rule", (key) => {
    const control = override(key, { key_data: 'open-sesame' });
    expect(encodeControl(control)).not.toContain('open-sesame');
    expect(carry(control, [{ hash: 'h', actions: ['Suspend', { scope: 'site', key, value: control.value }] }])).toEqual(
      control,
    );
    expect(() => carry(control)).toThrow('by a rule that this node does not have');
  });

  test.each([
    [encodeControl(override('connection_limit', 0)), 'connection_limit: "0" is not a whole number'],
    [encodeControl(override('constructor', 1)), 'a key that this version does not have'],
    ['{"kind":"bounces","reason":"no criteria"}', 'criteria'],
    ['{', 'not JSON'],
  ])('%s is refused', (text, cause) => {
    expect(() => decodeControl(text, START_MS, [])).toThrow(cause);
  });
});

test("of a batch of matches, only those from the cluster's threshold on fire", async () => {
  const fired: string[] = [];
  const addMatches = vi.fn(async () => [6]);
  const clock = { after: (_ms: number, send: () => void) => queueMicrotask(send) };
  const thresholds = new SharedThresholds(clock, addMatches);
  const threshold = { count: 5, periodMs: 1000 };
  for (const tenant of ['a', 'b', 'c']) thresholds.count('rule', threshold, tenant, () => fired.push(tenant));
  await vi.waitFor(() => expect(fired).toEqual(['b', 'c']));
  expect(addMatches.mock.calls).toEqual([[[{ counter: 'rule', threshold, matches: 3 }]]]);
});

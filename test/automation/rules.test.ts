import { describe, expect, test } from 'vitest';
import { FakeClock, START_MS } from '../../bench/simulation/fake-clock.js';
import { RuleEngine } from '../../src/workers/automation/rule-engine.js';
import { destinationOf, load } from '../shaping/files.js';
import { record, rule } from './records.js';

const MINUTE = 60_000;
const SLOW = '421 4.7.0 slow down';
const BIGMAIL = '[provider.bigmail]\nmatch = [{ MXSuffix = ".bigmail.test" }]\n';
const BY_NAME = '["shop.test"]\nmx_rollup = false\n';

async function startEngine(text: string, lookUp = destinationOf) {
  const clock = new FakeClock();
  const [effects, warnings, lookups] = [[], [], []];
  const engine = new RuleEngine(await load(text), {
    clock,
    destinationOf: (domain) => {
      lookups.push(domain);
      return lookUp(domain);
    },
    onEffects: (fired) => effects.push(...fired),
    warn: (message) => warnings.push(message),
  });
  const observe = async (lines: string) => {
    engine.observe(lines);
    await clock.advance(0);
    return effects.splice(0);
  };
  const see = (reply = SLOW, details = {}) => observe(record(reply, clock.now(), details));
  return { engine, clock, warnings, lookups, observe, see };
}

describe('what is matched', () => {
  test.each([
    ["'^421 4\\.7\\.2 please slow down$'", '421 4.7.2 please slow down', 1],
    ["'^421 4\\.7\\.2 please slow down$'", '421 4.7.2 please\r\nslow down', 1],
    ["'^421 busy$'", '421 busy', 1],
    [`'^550 "a\\\\b" é$'`, '550 "a\\b" é', 1],
    ["['nothing', 'slow']", SLOW, 1],
    ["'SLOW'", SLOW, 0],
    ["'RCPT'", SLOW, 0],
  ])('%s on %j', async (regex, reply, count) => {
    const { see } = await startEngine(rule('default', { regex }));
    expect(await see(reply)).toHaveLength(count);
  });

  test('records of deliveries are tested, and those of intake, delays, moves and webhooks are not', async () => {
    const { see } = await startEngine(rule('default'));
    for (const recipients of [['a@shop.test'], ['a@shop.test', 'b@shop.test']]) {
      for (const type of ['Delivery', 'TransientFailure', 'Bounce', 'Expiration', 'HostRefusal']) {
        expect(await see(SLOW, { type, recipients }), type).toHaveLength(1);
      }
      for (const type of 'Reception Rejection Delayed AdminRebind DeferredInjectionRebind XferIn XferOut'.split(' ')) {
        expect(await see(SLOW, { type, recipients }), type).toEqual([]);
      }
    }
    expect(await see(SLOW, { protocol: 'LogRecord' })).toEqual([]);
  });

  test('an internal response is seen only with match_internal', async () => {
    const { see } = await startEngine(
      rule('default', { action: '"Bounce"' }) + rule('default', { more: 'match_internal = true' }),
    );
    expect(await see('451 4.4.4 KumoMTA internal: slow')).toMatchObject([{ kind: 'readySuspensions' }]);
  });

  test("the duration runs from the record's time, and an older record is ignored", async () => {
    const { observe } = await startEngine(rule('default'));
    expect(await observe(record(SLOW, START_MS - 59 * MINUTE))).toMatchObject([{ expiresAtMs: START_MS + MINUTE }]);
    expect(await observe(record(SLOW, START_MS - 60 * MINUTE))).toEqual([]);
  });

  test('fields may come in any order, and a line that is no record is skipped', async () => {
    const { observe, warnings } = await startEngine(rule('default'));
    const reordered = JSON.stringify({ site: '', ...JSON.parse(record(SLOW, START_MS)) });
    expect(await observe(`{"type\n{}\n${reordered}\n`)).toHaveLength(1);
    expect(warnings).toEqual(['automation skipped a line that is not a log record']);
  });

  test("every rule of the default, the providers, the site and the recipient's domain acts", async () => {
    const blocks = ['default', 'provider.bigmail', '"example.com"', '"shop.test"', '"alone.test"'];
    const rules = blocks.map((block, index) => rule(block, { duration: `${index + 1}h` }));
    const { see, lookups } = await startEngine(BIGMAIL + BY_NAME + rules.join(''));
    const acting = async (details) => (await see(SLOW, details)).map((effect) => effect.rule.block).sort();
    expect(await see('250 ok', { type: 'Delivery' })).toEqual([]);
    expect(lookups).toEqual([]);
    expect(await acting({ queue: 'shop.test!alone.test' })).toEqual(blocks.slice(0, 4).sort());
    expect(await acting({ recipients: [] })).toContain('provider.bigmail');
    expect(await acting({ recipients: ['a@alone.test'], site: 'mx.alone.test' })).toEqual(['"alone.test"', 'default']);
    expect(await acting({ recipients: ['a@gone.test'], site: 'mx.gone.test' })).toEqual(['default']);
  });

  test('a lookup that hangs holds up no other rule', async () => {
    const text = BIGMAIL + rule('provider.bigmail') + rule('default', { action: '"Bounce"' });
    const { see } = await startEngine(text, () => new Promise(() => {}));
    expect(await see()).toMatchObject([{ kind: 'bounces' }]);
  });
});

describe('thresholds', () => {
  const threshold = (rate: string, block = 'default') => rule(block, { more: `trigger = { Threshold = "${rate}" }` });

  test('with 3/10min, matches at minutes 0, 4, 12, 13 and 15 fire at 13 and 15', async () => {
    const { see, clock } = await startEngine(threshold('3/10min'));
    const fired = [];
    for (const minute of [0, 4, 12, 13, 15]) {
      await clock.advance(minute * MINUTE - clock.elapsedMs);
      if ((await see()).length > 0) fired.push(minute);
    }
    expect(fired).toEqual([13, 15]);
  });

  test('sources and sites count apart under one provider, and a reload keeps the counts', async () => {
    const text = BIGMAIL + threshold('2/h', 'provider.bigmail');
    const { see, engine } = await startEngine(text);
    const customer = { recipients: ['a@customer.test'], site: 'customer.bigmail.test' };
    for (const details of [{}, { source: 'ip-b' }, customer]) expect(await see(SLOW, details)).toEqual([]);
    engine.configure(await load(text));
    expect(await see(SLOW, customer)).toMatchObject([{ name: 'ip-a->customer.bigmail.test@smtp_client' }]);
  });

  test('each recipient counts, but a rule that is written twice counts once', async () => {
    const { see } = await startEngine(BIGMAIL + threshold('3/h') + threshold('3/h', 'provider.bigmail'));
    expect(await see(SLOW, { recipients: ['a@shop.test', 'b@shop.test'] })).toEqual([]);
    expect(await see()).toHaveLength(1);
  });

  test('a large threshold fires on its count, and its matches lapse', async () => {
    const { see, observe, clock } = await startEngine(threshold('1000/min'));
    const matches = Array.from({ length: 999 }, (_, index) => record(SLOW, START_MS - 50_000 + 50 * index));
    expect(await observe(matches.join(''))).toEqual([]);
    expect(await see()).toHaveLength(1);
    await clock.advance(11_000);
    expect(await see()).toEqual([]);
  });
});

describe('actions', () => {
  const domain = 'shop.test';
  const [tenant, campaign] = ['acme', 'sale'];

  test.each([
    ['SuspendTenant', 'sale:acme@shop.test!relay.test', 'suspensions', { tenant, domain }],
    ['SuspendCampaign', 'sale:acme@shop.test', 'suspensions', { tenant, domain, campaign }],
    ['SuspendCampaign', 'acme@shop.test', 'suspensions', { tenant, domain }],
    ['Bounce', 'sale:acme@shop.test', 'bounces', { domain }],
    ['BounceTenant', 'sale:acme@shop.test', 'bounces', { tenant, domain }],
    ['BounceCampaign', 'sale:acme@shop.test', 'bounces', { tenant, domain, campaign }],
    ['BounceCampaign', 'acme@shop.test', 'bounces', { tenant, domain }],
  ])('%s for %s', async (action, queue, kind, criteria) => {
    const { see } = await startEngine(rule('default', { action: `"${action}"` }));
    const effects = await see(SLOW, { queue });
    expect(effects.map((effect) => [effect.kind, effect.criteria])).toEqual([[kind, criteria]]);
  });

  test('nothing happens without the tenant or ready queue that an action needs', async () => {
    const action = '["SuspendTenant", "SuspendCampaign", "BounceTenant", "BounceCampaign", "Suspend"]';
    const { see } = await startEngine(rule('default', { action }));
    expect(await see(SLOW, { site: '' })).toEqual([]);
  });

  test.each([
    ['SetConfig', 'default', '', 'site'],
    ['SetConfig', '"example.com"', '', 'site'],
    ['SetConfig', '"shop.test"', BY_NAME, 'domain'],
    ['SetConfig', 'provider.bigmail', BIGMAIL, 'domain'],
    ['SetDomainConfig', 'default', '', 'domain'],
    ['SetDomainConfig', '"example.com"', '', 'domain'],
  ])('%s in %s', async (name, block, header, scope) => {
    const { see } = await startEngine(
      header + rule(block, { action: `{ ${name} = { name = "max_ready", value = "3" } }` }),
    );
    const target = scope === 'site' ? 'mx.bigmail.test' : domain;
    expect(await see()).toMatchObject([
      { kind: 'overrides', source: 'ip-a', scope, target, key: 'max_ready', value: 3 },
    ]);
  });

  test('a rule with two patterns and two actions carries out both, and gives its reasons', async () => {
    const { see } = await startEngine(
      rule('"example.com"', {
        regex: "['^421 4\\.7\\.\\d+ .*slow down', 'too busy']",
        action: '[{ SetConfig = { name = "connection_limit", value = 1 } }, "SuspendCampaign"]',
        duration: '45m',
        more: 'trigger = { Threshold = "4/10min" }',
      }),
    );
    const queue = 'sale:acme@shop.test';
    for (const reply of [SLOW, '450 too busy', SLOW]) expect(await see(reply, { queue })).toEqual([]);
    const effects = await see(SLOW, { queue });
    const start = 'automation rule: (^421 4\\.7\\.\\d+ .*slow down,too busy)';
    const end = `(rule_hash=${effects[0].rule.hash})`;
    expect(effects).toMatchObject([
      { value: { count: 1 }, expiresAtMs: START_MS + 45 * MINUTE, reason: `${start} ${end}` },
      { kind: 'suspensions', reason: `${start} tenant=acme domain=shop.test campaign=sale ${end}` },
    ]);
  });

  test('a run of firings gives one effect, with the latest expiry', async () => {
    const { observe } = await startEngine(rule('default'));
    expect(await observe([2, 0, 1].map((ageMs) => record(SLOW, START_MS - ageMs)).join(''))).toMatchObject([
      {
        name: 'ip-a->mx.bigmail.test@smtp_client',
        expiresAtMs: START_MS + 60 * MINUTE,
        reason: expect.stringMatching(/^automation rule: slow \(rule_hash=[\da-f]+\)$/),
      },
    ]);
  });
});

describe('a catastrophic regex', () => {
  const text = rule('default', { regex: "['(a+)+$', 'deferred']", action: '"Bounce"' }) + rule('default');
  const trap = (words: string, site: string) => record(`421 ${words} ${'a'.repeat(60)}!`, START_MS, { site });

  test('counts as no match, is reported, and leaves other rules and patterns to work', async () => {
    const { observe, warnings } = await startEngine(text);
    expect(await observe(trap('slow', 'mx.a.test'))).toMatchObject([{ kind: 'readySuspensions' }]);
    expect(await observe(trap('deferred', 'mx.a.test'))).toMatchObject([{ kind: 'bounces' }]);
    expect(warnings).toEqual([
      expect.stringContaining("1.toml: default: regex '(a+)+$' is slow on a reply from mx.a.test"),
    ]);
  });

  test('rests for a minute, and only for the site that keeps setting it off', async () => {
    const { observe, see, clock } = await startEngine(text);
    await observe(trap('no', 'mx.a.test').repeat(5000));
    expect(await see('421 aaa', { site: 'mx.a.test' })).toEqual([]);
    expect(await see('421 aaa', { site: 'mx.b.test' })).toHaveLength(1);
    await clock.advance(MINUTE);
    expect(await see('421 aaa', { site: 'mx.a.test' })).toHaveLength(1);
  });

  test('costs a bounded time however many sites set it off', async () => {
    const { observe, warnings } = await startEngine(text);
    const lines = Array.from({ length: 5000 }, (_, index) => trap('slow', `mx${index}.test`));
    expect(await observe(lines.join(''))).toHaveLength(5000);
    expect(warnings.at(-1)).toContain('is skipped for all sites');
  });
});

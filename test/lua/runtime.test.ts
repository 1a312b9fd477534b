import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { beforeEach, expect, test, vi } from 'vitest';
import { Float, results, takingBytes } from '../../src/shared/lua/binding.js';
import { loadLuaPolicy } from '../../src/shared/lua/policy.js';
import { Draft } from '../../src/shared/message/draft.js';
import { newEntry } from '../../src/shared/message/entry.js';
import { Events } from '../../src/shared/policy/events.js';
import { Message } from '../../src/shared/policy/message.js';
import { systemClock } from '../../src/shared/time/clock.js';
import { temporaryFolder } from '../support/lifetime.js';

// To the loop guard, tests that follow one another without a break are one long hold.
beforeEach(() => new Promise(setImmediate));

const HOST = {
  echo: (...values) => results(...values),
  later: async (value) => value,
  fail_later: () => Promise.reject(new Error('too late')),
  call: (run, ...args) => run(...args),
  length: takingBytes((bytes: Buffer) => bytes.length),
  float: (value) => new Float(value),
};

async function load(text: string, files: Record<string, string | Buffer> = {}, host = {}) {
  // Long enough that Lua abbreviates it.
  const folder = join(temporaryFolder(), 'policy'.repeat(12));
  mkdirSync(folder);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const said: string[] = [];
  const say = (_fields, line) => said.push(line.replaceAll(`${folder}/`, ''));
  const diagnostics = { debug: say, info: say, warn: say, error: say };
  const events = new Events(systemClock, diagnostics, 10_000);
  const services = { clock: systemClock, diagnostics, limiter: undefined };
  await loadLuaPolicy({ file: join(folder, 'init.lua'), text }, events, services, [
    () => ({ kumo: { ...HOST, ...host } }),
  ]);
  const emit = (event: string, ...args: unknown[]) => events.emit(event, args, (returned) => returned);
  return { folder, said, emit };
}

/** What a handler with this body returns, or its fault. The body starts on line 1. */
async function run(body: string, args: unknown[] = [], files = {}) {
  const { emit, folder } = await load(`kumo.on('try', function(...) ${body} end)`, files);
  const answer = await emit('try', ...args);
  if (answer.kind === 'fault') return answer.text.replaceAll(`${folder}/`, '');
  return answer.kind === 'value' ? answer.value : answer;
}

function messageOf(text = 'From: a@from.test\r\n\r\nHello\r\n') {
  const data = Buffer.from(text);
  const envelope = { id: 'one', queue: 'to.test', sender: 's@from.test', recipients: ['r@to.test'], meta: '{}' };
  return new Message(new Draft(newEntry(envelope, { data, is8bit: false, hasDotLines: false }, 0), () => data));
}

test.each<[string, unknown]>([
  ['return {{}, {1, 2}, {a = {}}, {[2] = 1}, {[2] = "b", [1] = "a"}}', [{}, [1, 2], { a: {} }, { 2: 1 }, ['a', 'b']]],
  ['return select("#", kumo.echo(nil, false, nil))', 3],
  [
    'return {math.type(kumo.echo(3)), math.type(kumo.echo(0.5)), math.type(kumo.float(3))}',
    ['integer', 'float', 'float'],
  ],
  ['return {math.maxinteger, kumo.echo(math.mininteger + 1) == math.mininteger + 1}', [2n ** 63n - 1n, true]],
  ['return {"é\\0\\u{fffd}", "\\xff\\0", kumo.echo("\\xfe") == "\\xfe"}', ['é\0\ufffd', Buffer.of(255, 0), true]],
  ['local big = ("é"):rep(1e5) return kumo.echo(big) == big and kumo.length(big)', 200_000],
  ['return kumo.call(function(n) return kumo.later(n) + 1 end, 1)', 2],
  ['return select(2, pcall(function() return kumo.later(1) + kumo.later(2) end))', 3],
  [
    'local step = coroutine.wrap(function() for i = 1, 2 do coroutine.yield(kumo.later(i)) end end) return {step(), step()}',
    [1, 2],
  ],
  ['return os.date("!%F %T %a %j %V", 1609459200)', '2021-01-01 00:00:00 Fri 001 53'],
  ['return os.time(os.date("*t", 1e9))', 1e9],
  ['return math.abs(os.time() - ...) < 60', true],
  ['return {os.getenv("PATH"), os.getenv("toString")}', [process.env.PATH]],
  ['return require "kumo" == kumo', true],
  ['kumo.reject(550, "5.7.1 no")', { kind: 'reject', code: 550, text: '5.7.1 no' }],
  [
    'local _, e = pcall(kumo.reject, 451, "later") assert("" .. e == "451 later") error(e)',
    { kind: 'reject', code: 451, text: 'later' },
  ],
])('%s', async (body, value) => expect(await run(body, [Math.floor(Date.now() / 1000)])).toEqual(value));

test.each([
  ['\nerror("oops")', 'init.lua:2: oops'],
  ['\nerror({})', 'init.lua:2: an error that is not a string'],
  ['\n\nkumo.fail_later()', 'init.lua:3: too late'],
  ['\nkumo.dkim.nothing()', 'init.lua:2: kumo.dkim.nothing is not supported'],
  ['\nkumo.make_queue_config { max_ag = 1 }', /^init.lua:2: queue config: unknown key "max_ag"/],
  ['require "absent"', /^init.lua:1: module 'absent' is not supported, and there is no absent.lua/],
  ['os.exit()', 'init.lua:1: os.exit is not supported'],
  ['coroutine.yield()', 'init.lua:1: attempt to yield from outside a coroutine'],
  ['table.sort({1, 2}, function() return kumo.later() end)', /^init.lua:1: this call has to wait/],
  ['local t = {} t.t = t kumo.echo(t)', /^init.lua:1: a table holds itself/],
  ['local m = ... m:nothing()', 'init.lua:1: Message has no field or method nothing'],
  ['local m = ... m.get_meta("a")', /^init.lua:1: get_meta is a method of Message: call it with a colon/],
  ['local m = ... m:set_meta("a", {"\\xff"})', 'init.lua:1: meta cannot hold a string that is not UTF-8'],
])('the fault of %j', async (body, text) => expect(await run(body, [messageOf()])).toMatch(text));

test('a fault while loading names its line', async () => {
  await expect(load('\nif then')).rejects.toThrow(/^\/\S+\/init\.lua:2: unexpected symbol/);
  await expect(load('\nkumo.on("get_queue_confg", print)')).rejects.toThrow(/init\.lua:2: there is no event/);
});

test('a handler that waits holds up no other, and one that does not answers at once', async () => {
  let release: (value: string) => void;
  const gate = () => new Promise((resolve) => (release = resolve));
  const { emit } = await load(
    'kumo.on("try", function(waits) return waits and kumo.gate() or "now" end)',
    {},
    { gate },
  );
  const waiting = emit('try', true);
  expect(emit('try', false)).toEqual({ kind: 'value', value: 'now' });
  release('then');
  expect(await waiting).toEqual({ kind: 'value', value: 'then' });
});

test('modules load from beside the policy, however they were saved, and may wait', async () => {
  const files = {
    'wide.lua': Buffer.from('\ufeffreturn kumo.later("é")\r\n', 'utf16le'),
    'marked.lua': '\ufeff#!/usr/bin/lua\r\nreturn function()\r\nerror("inside") end',
  };
  expect(await run('return (require "wide")', [], files)).toBe('é');
  expect(await run('require("marked")()', [], files)).toBe('marked.lua:3: inside');
});

test('io works on real files', async () => {
  const { folder } = await load(
    `assert(io.open('out', 'w')):write('one\\n'):close()
    local file = assert(io.open('out', 'a+'))
    file:write(io.lines('in')(), '\\n')
    assert(file:seek('set', 1) == 1 and file:read('a') == 'ne\\ntwo\\n' and file:seek('end') == 8)
    file:close()
    left_open = io.open('out', 'a'):write('end\\n')
    assert(os.rename('out', 'moved') and os.remove('in'))
    assert(select(2, io.open('in')) == 'in: No such file or directory')`,
    { in: 'two\nthree\n' },
  );
  expect(readFileSync(join(folder, 'moved'), 'utf8')).toBe('one\ntwo\nend\n');
});

test.each([
  ['while true do end', /a loop held its thread/],
  ['while true do pcall(function() while true do end end) end', /a loop held its thread/],
  ['local function spin() while true do end end while true do xpcall(coroutine.wrap(spin), spin) end', /a loop held/],
  ['local function deep() return 1 + deep() end deep()', /stack overflow/],
  ['local function deep() return (("a"):gsub(".", deep)) end deep()', /stack overflow/],
  ['local function deep() return (kumo.call(deep)) end deep()', /stack overflow/],
  ['local all = {} while true do all[#all + 1] = ("x"):rep(1000):rep(8000) end', /used up its 192 MiB/],
])('the state outlives %s', async (body, fault) => {
  // The cap that the template engine sets.
  setFlagsFromString('--wasm-max-mem-pages=4096');
  const { emit, said } = await load(
    `kumo.on('bad', function() ${body} end) kumo.on('try', function() return #('x'):rep(1e6) end)`,
  );
  let nowMs = performance.now();
  const clock = vi
    .spyOn(performance, 'now')
    .mockImplementation(() => (nowMs += fault.source.includes('loop') ? 100 : 0));
  expect(emit('bad')).toMatchObject({ kind: 'fault', text: expect.stringMatching(fault) });
  clock.mockRestore();
  expect(said[0]).toMatch(/^policy: bad failed at init\.lua:1: /);
  await new Promise(setImmediate);
  expect(emit('try')).toEqual({ kind: 'value', value: 1e6 });
});

test('memoize shares a run, keeps no failure, evicts, and gives each caller its own tables', async () => {
  const { emit } = await load(`
    local runs = 0
    local cached = kumo.memoize(function(key)
      runs = runs + 1
      if kumo.later(key) == 'bad' then error('no') end
      return { inner = { runs } }, nil, 'third'
    end, { name = 'test', ttl = '5 minutes', capacity = 2 })
    kumo.on('try', function(key)
      local value, _, third = cached(key)
      table.insert(value.inner, third)
      return value
    end)`);
  const inner = async (key: unknown) => (await emit('try', key)).value?.inner;
  expect(await Promise.all([inner({ a: 1 }), inner({ a: 1 })])).toEqual(Array(2).fill([1, 'third']));
  expect(await Promise.all([inner('bad'), inner('bad')])).toEqual([undefined, undefined]);
  const runs = [];
  for (const key of [1, { a: 1 }, '1', { a: 1 }]) runs.push((await inner(key))[0]);
  expect(runs).toEqual([4, 1, 5, 6]);
});

test("a message's methods", async () => {
  const message = messageOf(
    'From: "Doe, \\"J\\"" (x@no.test) <j@From.test>\r\nTo: team: a@to.test, =?utf-8?q?B=2C=C3=A9?= <b@to.test>;\r\nX-Batch: 7\r\n\r\n',
  );
  const body = `local msg = ...
    local from, to = msg:from_header(), msg:to_header()
    msg:import_x_headers {}
    msg:remove_x_headers()
    msg:append_header('Subject', 'é', true)
    msg:set_meta('tenant', 'shop')
    msg:set_sender(msg:recipient())
    msg:set_data(msg:get_data() .. '\\xff\\r\\n')
    return { from.name, from.domain, to.list[1].email, to.list[2].name, (pcall(function() return to.email end)),
      msg:get_meta 'x_batch', msg:queue_name(), tostring(msg:sender()), msg:get_address_header 'Cc' == nil }`;
  expect(await run(body, [message])).toEqual([
    'Doe, "J"',
    'from.test',
    'a@to.test',
    'B,é',
    false,
    '7',
    'shop@to.test',
    'r@to.test',
    true,
  ]);
  expect(message.getData().toString('latin1')).toMatch(/;\r\nSubject: =\?UTF-8\?B\?w6k=\?=\r\n\r\n\xff\r\n$/);
});

test('a message cannot be used once its handler has returned', async () => {
  const { emit } = await load('kumo.on("try", function(msg) kept = kept or msg return kept:id() end)');
  expect(emit('try', messageOf())).toEqual({ kind: 'value', value: 'one' });
  expect(emit('try', messageOf()).text).toMatch(/a message whose handler has returned/);
});

test('a path from shaping files can be changed and made again', async () => {
  const files = {
    'shaping.toml':
      '[default]\nconnection_limit = 4\nmax_message_rate = "9/min"\nidle_timeout = "90500ms"\nskip_hosts = []',
  };
  const body = `local keys = kumo.shaping.load({ 'shaping.toml' }):get_egress_path_config('a.test', 'source', 'site')
    keys.connection_limit = keys.connection_limit + 1
    return kumo.make_egress_path(keys)`;
  expect(await run(body, [], files)).toMatchObject({
    connection_limit: { count: 5 },
    max_message_rate: { count: 9, periodMs: 60_000 },
    idle_timeout: 90_500,
    skip_hosts: [],
  });
});

test('events leave the heap flat, whether they return, wait or fail', async () => {
  const { emit } = await load(`
    kumo.on('try', function(msg, turn)
      msg:set_meta('domain', msg:recipient().domain .. turn)
      if turn % 10 == 0 then kumo.later(turn) elseif turn % 10 == 1 then kumo.reject(550, 'no') end
    end)
    kumo.on('heap', function() collectgarbage() collectgarbage() return collectgarbage 'count' end)`);
  const message = messageOf();
  const kibibytesAfter = async (count: number) => {
    for (let turn = 0; turn < count; turn++) await emit('try', message, turn);
    return emit('heap').value;
  };
  const before = await kibibytesAfter(1000);
  expect((await kibibytesAfter(20_000)) - before).toBeLessThan(8);
});

test('a state is freed once nothing has its handlers', async () => {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  let isFreed = false;
  const registry = new FinalizationRegistry(() => (isFreed = true));
  const watched = () => {
    const held = new Set();
    registry.register(held, undefined);
    return { held };
  };
  await load('kumo.on("try", function() return kumo.held end)', {}, watched()).then(() => undefined);
  await expect.poll(() => collect() ?? (registry && isFreed), { timeout: 10_000 }).toBe(true);
});

/** Runs events through a Lua policy in this process, and compares the heaps before and after. */
import { resolve } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { createDiagnostics } from '../../src/shared/diagnostics.js';
import { Draft } from '../../src/shared/message/draft.js';
import { newEntry } from '../../src/shared/message/entry.js';
import type { PolicyServices } from '../../src/shared/policy/api.js';
import { ConnectionMeta } from '../../src/shared/policy/connection-meta.js';
import { Events } from '../../src/shared/policy/events.js';
import { Message } from '../../src/shared/policy/message.js';
import { systemClock } from '../../src/shared/time/clock.js';
import type { Comparison } from '../measure/compare.js';
import type { Options } from '../options.js';
import type { Trial, TrialResult } from './trial.js';

const EVENT = 'smtp_server_message_received';
const WARM_UP_EVENTS = 20_000;
const EVENTS_PER_TURN = 1000;
const MOST_GROWTH_KIB = { lua: 64, javaScript: 2048 };

const POLICY = `
local route = kumo.memoize(function(key)
  return { config = kumo.make_queue_config { max_age = '1d' }, key = key }
end, { name = 'routes', ttl = '1h', capacity = 100 })
local peak = 0

kumo.on('${EVENT}', function(msg, conn_meta)
  local turn = conn_meta:get_meta 'turn'
  msg:set_meta('seen', { msg:recipient().domain, msg:from_header().domain, route(turn // 50).key })
  msg:prepend_header('X-Trace', msg:id())
  peak = math.max(peak, collectgarbage 'count')
  if turn % 100 == 1 then kumo.shaping.load {} end
  if turn % 100 == 2 then kumo.reject(550, 'refused') end
  if turn % 100 == 3 then error 'failed' end
end)

kumo.on('heap', function()
  collectgarbage()
  collectgarbage()
  return { live = collectgarbage 'count', peak = peak }
end)`;

const BODY = { data: Buffer.from('From: Pat <pat@sender.test>\r\n\r\nHello\r\n'), is8bit: false, hasDotLines: false };

function argumentsFor(turn: number): unknown[] {
  const envelope = { id: `${turn}`, queue: '', sender: 'pat@sender.test', recipients: [`a@${turn}.test`], meta: '{}' };
  return [new Message(new Draft(newEntry(envelope, BODY, 0), () => BODY.data)), new ConnectionMeta({ turn })];
}

async function run({ messages: count = 1_000_000 }: Options, { signal, watchRun }: Comparison): Promise<TrialResult> {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as () => void;
  const diagnostics = createDiagnostics('main', 'silent');
  const events = new Events(systemClock, diagnostics, 10_000);
  const { loadLuaPolicy } = await import('../../src/shared/lua/policy.js');
  const services = { clock: systemClock, diagnostics } as unknown as PolicyServices;
  await loadLuaPolicy({ file: resolve('heap.lua'), text: POLICY }, events, services);
  const show = watchRun('lua-heap');
  let completed = 0;
  const heapsAfter = async (total: number): Promise<{ lua: number; peak: number; javaScript: number }> => {
    completed = 0;
    for (let turn = 0; turn < total; turn++) {
      if ((await events.emit(EVENT, argumentsFor(turn), () => undefined)).kind === 'value') completed++;
      if (turn % EVENTS_PER_TURN !== 0) continue;
      show('events', turn / total, turn);
      await nextTurn(undefined, { signal });
    }
    const answer = await events.emit('heap', [], (heap) => heap as { live: number; peak: number });
    if (answer.kind !== 'value' || answer.value === undefined) throw new Error('the policy did not report its heap');
    collect();
    return { lua: answer.value.live, peak: answer.value.peak, javaScript: process.memoryUsage().heapUsed / 1024 };
  };
  const before = await heapsAfter(WARM_UP_EVENTS);
  const after = await heapsAfter(count);
  const faults = (['lua', 'javaScript'] as const)
    .filter((heap) => after[heap] - before[heap] > MOST_GROWTH_KIB[heap])
    .map((heap) => `The ${heap} heap grew by more than ${MOST_GROWTH_KIB[heap]} KiB`);
  if (completed < Math.floor(count * 0.98) - 2) faults.push('Handlers failed that were not meant to');
  const findings = [
    { label: 'Events', value: count },
    { label: 'Lua heap before (KiB)', value: before.lua },
    { label: 'Lua heap after (KiB)', value: after.lua },
    { label: 'Lua heap at its largest, with garbage (KiB)', value: after.peak },
    { label: 'JavaScript heap before (KiB)', value: before.javaScript },
    { label: 'JavaScript heap after (KiB)', value: after.javaScript },
  ];
  return { findings, faults };
}

export const luaHeap: Trial = { name: 'lua-heap', summary: 'a million events in one Lua state, and its heap', run };

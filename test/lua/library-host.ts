/** Runs Lua in this process, with the standard libraries. */
import { join } from 'node:path';
import { createDiagnostics } from '../../src/shared/diagnostics.js';
import type { Resolver } from '../../src/shared/dns/resolver.js';
import { loadLuaPolicy } from '../../src/shared/lua/policy.js';
import type { PolicyServices } from '../../src/shared/policy/api.js';
import { Events } from '../../src/shared/policy/events.js';
import { systemClock as clock } from '../../src/shared/time/clock.js';

/** Gives the value of a Lua expression, or rejects with its error. */
export type Evaluate = (expression: string) => Promise<unknown>;

export async function luaEvaluator(folder: string, prelude = '', resolver?: Resolver): Promise<Evaluate> {
  const diagnostics = createDiagnostics('main', 'silent');
  const events = new Events(clock, diagnostics, 30_000);
  const text = `${prelude}
    kumo.on('evaluate', function(expression)
      local succeeded, value = pcall(assert(load('return (' .. expression .. ')', '=expression')))
      return succeeded and { value = value } or { failure = tostring(value) }
    end)`;
  const services = { clock, diagnostics, resolver } as PolicyServices;
  await loadLuaPolicy({ file: join(folder, 'init.lua'), text }, events, services);
  return async (expression) => {
    const answer = await events.emit('evaluate', [expression], (returned) => returned);
    if (answer.kind !== 'value') throw new Error(answer.text);
    const { value, failure } = answer.value as { value?: unknown; failure?: string };
    if (failure !== undefined) throw new Error(failure);
    return value;
  };
}

/** The part of `kumo` that is a front on the `mta` object. */
import { type Library, LuaCode, type LuaContext } from '../binding.js';
import type { LuaState } from '../state.js';
import { configFunctions } from './configs.js';
import { eventFunctions } from './events.js';
import { memoizeFunction } from './memoize.js';
import './objects.js';

const LOG = `
local write = ...
return function(...)
  local parts = table.pack(...)
  for index = 1, parts.n do parts[index] = tostring(parts[index]) end
  write(table.concat(parts, ' '))
end`;

export function coreLibrary(context: LuaContext, state: LuaState): Library {
  const { services, where } = context;
  const logs = (['debug', 'info', 'warn', 'error'] as const).map((level) => [
    `log_${level}`,
    new LuaCode(LOG, (text: unknown) => services.diagnostics[level]({ location: where() }, `policy: ${text}`)),
  ]);
  return {
    kumo: {
      ...eventFunctions(context, state),
      ...configFunctions(context),
      ...Object.fromEntries(logs),
      memoize: memoizeFunction(services.clock),
    },
  };
}

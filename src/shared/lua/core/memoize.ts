/** `kumo.memoize`. The results stay in Lua, so a hit converts nothing. */
import { table, validate } from '../../config/table.js';
import { duration, flag, integer, text } from '../../config/values.js';
import type { Clock } from '../../time/clock.js';
import { defineClass, LuaCode, type Results, results } from '../binding.js';

// A reload starts with empty caches, and a caller waits for a run that is under way, so the last four change nothing.
const optionsSchema = table({
  name: text.optional(),
  ttl: duration.prefault('60s'),
  capacity: integer(1).prefault(1024),
  invalidate_with_epoch: flag.optional(),
  retry_on_populate_timeout: flag.optional(),
  populate_timeout: duration.optional(),
  allow_stale_reads: flag.optional(),
});

/** A run that other callers wait for. Lua closes it however the run ends. */
class Run {
  isOver = false;
  readonly waiters: (() => void)[] = [];
}

defineClass(Run, {
  name: 'Run',
  methods: {
    wait: (run) => !run.isOver && new Promise((resolve) => run.waiters.push(() => resolve(true))),
    __close: (run): void => {
      run.isOver = true;
      for (const wake of run.waiters.splice(0)) wake();
    },
  },
});

const MEMOIZE = `
local read_options, now, start_run = ...

local function key_of(value, depth)
  local kind = type(value)
  if kind == 'string' then return #value .. ':' .. value end
  if kind == 'number' then return ('%q'):format(value) end
  if kind ~= 'table' then return kind .. tostring(value) end
  if depth > 100 then error('an argument of a memoized function holds itself', 0) end
  local parts = {}
  for key, item in pairs(value) do parts[#parts + 1] = key_of(key, depth + 1) .. '=' .. key_of(item, depth + 1) end
  table.sort(parts)
  return '{' .. table.concat(parts, ',') .. '}'
end

-- Each caller gets a table of its own to change. It is copied only when it is written to or walked.
local originals = setmetatable({}, { __mode = 'k' })
local children = setmetatable({}, { __mode = 'k' })
local View = {}
local function view_of(value)
  if type(value) ~= 'table' or (getmetatable(value) or View) ~= View then return value end
  local view = setmetatable({}, View)
  originals[view] = value
  return view
end
local function fill(view)
  for key in pairs(originals[view]) do rawset(view, key, view[key]) end
  return setmetatable(view, nil)
end
function View.__index(view, key)
  local value = originals[view][key]
  if type(value) ~= 'table' then return value end
  local known = children[view] or {}
  children[view] = known
  known[key] = known[key] or view_of(value)
  return known[key]
end
function View.__newindex(view, key, value) fill(view)[key] = value end
function View.__pairs(view) return next, fill(view), nil end
function View.__len(view) return #originals[view] end

local function give(entry, index)
  if index <= entry.n then return view_of(entry[index]), give(entry, index + 1) end
end

return function(compute, options)
  if type(compute) ~= 'function' then error('kumo.memoize takes a function and a table of options', 0) end
  local ttl, capacity = read_options(options)
  local entries, runs = {}, setmetatable({}, { __mode = 'v' })
  -- Keys in the order of their first entry.
  local order, next_slot = {}, 1
  return function(...)
    local key = ''
    for index = 1, select('#', ...) do key = key .. key_of((select(index, ...)), 0) .. ';' end
    repeat
      local entry = entries[key]
      if entry and entry.expires > now() then return give(entry, 1) end
    until not (runs[key] and runs[key]:wait())
    local run <close> = start_run()
    runs[key] = run
    local entry = table.pack(compute(...))
    runs[key] = nil
    entry.expires = now() + ttl
    if not entries[key] then
      if order[next_slot] then entries[order[next_slot]] = nil end
      order[next_slot], next_slot = key, next_slot % capacity + 1
    end
    entries[key] = entry
    return give(entry, 1)
  end
end`;

export function memoizeFunction(clock: Clock): LuaCode {
  const readOptions = (options: unknown = {}): Results => {
    const { ttl, capacity } = validate(optionsSchema, options, 'kumo.memoize');
    return results(ttl, capacity);
  };
  return new LuaCode(
    MEMOIZE,
    readOptions,
    () => clock.monotonic(),
    () => new Run(),
  );
}

/** `policy-extras.policy_utils`. It is Lua, since its functions change and compare the caller's own tables. */
import { resolve } from 'node:path';
import { readDataFile } from '../../config/read-file.js';
import { LuaCode, type LuaContext } from '../binding.js';
import type { Stage } from '../setup/stage.js';

const SOURCE = String.raw`
local read_data = ...
local utils = {}

function utils.merge_into(src, dest)
  for key, value in pairs(src or {}) do dest[key] = value end
end

function utils.recursive_merge_into(src, dest)
  for key, value in pairs(src or {}) do
    local below = dest[key]
    if type(value) == 'table' and type(below) == 'table' then
      utils.recursive_merge_into(value, below)
    else
      dest[key] = value
    end
  end
end

function utils.table_keys(t)
  local keys = {}
  for key in pairs(t) do keys[#keys + 1] = key end
  return keys
end

function utils.table_is_empty(t) return #utils.table_keys(t) == 0 end

function utils.table_contains(t, wanted)
  for _, key in ipairs(utils.table_keys(t)) do
    if t[key] == wanted then return true end
  end
  return false
end

function utils.starts_with(text, start) return text:find(start, 1, true) == 1 end

function utils.ends_with(text, ending) return #ending <= #text and text:sub(#text - #ending + 1) == ending end

function utils.split_ip_port(endpoint)
  local ip, port = endpoint:match '^%[?(.-)%]?:(%d+)$'
  if not ip then error(endpoint .. ' is not an address and a port', 2) end
  return ip, port
end

function utils.load_json_or_toml_file(item)
  return type(item) == 'table' and item or read_data(item)
end

function utils.equals(a, b, ignore_metatables)
  if type(a) ~= 'table' or type(b) ~= 'table' or rawequal(a, b) then return a == b end
  if not ignore_metatables and (getmetatable(a) or {}).__eq then return a == b end
  local keys = utils.table_keys(a)
  for _, key in ipairs(keys) do
    if not utils.equals(a[key], b[key], ignore_metatables) then return false end
  end
  return #keys == #utils.table_keys(b)
end

local function show(value, margin, open)
  if type(value) == 'string' then return ('%q'):format(value) end
  if type(value) ~= 'table' or (getmetatable(value) or {}).__tostring then return tostring(value) end
  if open[value] then return '(cycle)' end
  local keys, inner = utils.table_keys(value), margin .. '  '
  if #keys == 0 then return '{}' end
  table.sort(keys, function(a, b)
    if type(a) == 'number' and type(b) == 'number' then return a < b end
    return type(a) .. tostring(a) < type(b) .. tostring(b)
  end)
  open[value] = true
  for index, key in ipairs(keys) do
    keys[index] = inner .. '[' .. show(key, inner, open) .. '] = ' .. show(value[key], inner, open)
  end
  open[value] = nil
  return '{\n' .. table.concat(keys, ',\n') .. '\n' .. margin .. '}'
end

function utils.dumps(value)
  if value ~= nil then return show(value, '', {}) end
end

local function expect(holds, a, relation, b, note)
  if holds then return end
  error((note and note .. ': ' or '') .. show(a, '', {}) .. relation .. show(b, '', {}), 3)
end

function utils.assert_eq(a, b, note) expect(utils.equals(a, b), a, ' differs from ', b, note) end

function utils.assert_ne(a, b, note) expect(not utils.equals(a, b), a, ' equals ', b, note) end

function utils.assert_matches(text, regex, note)
  expect(require('kumo').regex.compile(regex):is_match(text), text, ' does not match ', regex, note)
end

return utils`;

export function policyUtilsModule(_stage: Stage, { folder }: LuaContext): LuaCode {
  return new LuaCode(SOURCE, (file: unknown): unknown => readDataFile(resolve(folder, String(file))));
}

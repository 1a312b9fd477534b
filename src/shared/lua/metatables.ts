/** Turns the description of a class into the metatable of its userdata. */
import { type HostFunction, type LuaClass, LuaCode, luaClasses, takersOfBytes, takingBytes } from './binding.js';

const METATABLE = `
local name, methods, fields, metatable, is_lent = ...
local function lacks(_, key)
  error(('%s has no field or method %s'):format(name, tostring(key)), 0)
end
-- A class that is a map brings its own __index.
if not metatable.__index and next(fields) == nil then
  metatable.__index = setmetatable(methods, { __index = lacks })
elseif not metatable.__index then
  metatable.__index = function(self, key)
    return methods[key] or (fields[key] or lacks)(self, key)
  end
end
metatable.__name = name
metatable.__metatable = name
return function(collected)
  if not is_lent then metatable.__gc = collected.__gc end
  return metatable
end`;

/** The code gives a function, which takes a table that has the `__gc` and returns the metatable. */
export function metatableOf(type: unknown): LuaCode {
  const { name, methods = {}, fields = {}, isLent }: LuaClass<never> = luaClasses.get(type) ?? { name: 'this value' };
  const checked = ([key, run]: [string, HostFunction]): [string, HostFunction] => {
    const method = (...args: never[]): unknown => {
      if ((args[0] as unknown) instanceof (type as typeof Object)) return run(...args);
      throw new Error(`${key} is a method of ${name}: call it with a colon, as in object:${key}()`);
    };
    return [key, takersOfBytes.has(run) ? takingBytes(method) : method];
  };
  const all = Object.entries(methods);
  const named = all.filter(([key]) => !key.startsWith('__')).map(checked);
  const operators = all.filter(([key]) => key.startsWith('__'));
  return new LuaCode(
    METATABLE,
    name,
    new Map(named),
    fields,
    { __eq: Object.is, ...Object.fromEntries(operators) },
    isLent,
  );
}

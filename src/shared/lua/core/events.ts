/** `kumo.on` and `kumo.reject`. Most events take the same arguments as in TypeScript; the others are adapted here. */
import { andThen } from '../../maybe.js';
import { isEvent } from '../../policy/api.js';
import { Reject } from '../../policy/events.js';
import type { AuthInfo } from '../../policy/types.js';
import { asList, defineClass, LuaCode, type LuaContext, type LuaFunction } from '../binding.js';
import { asText } from '../library/arguments.js';
import { TimeDelta } from '../library/time.js';
import type { LuaState } from '../state.js';

/** These are fired while the config is loaded. */
export const SETUP_EVENTS = ['pre_init', 'init', 'tsa_init', 'tsa_load_shaping_data', 'validate_config'];

// A table is copied on its way out of Lua, so a connection's methods are tied to the original first.
const BIND_CONNECTION = `
return function(handler)
  return function(...)
    local connection = handler(...)
    if type(connection) ~= 'table' or not (connection.send or connection.send_batch) then return connection end
    local bound = {}
    for _, name in ipairs { 'send', 'send_batch', 'close' } do
      bound[name] = connection[name] and function(...) return connection[name](connection, ...) end
    end
    return bound
  end
end`;

function authInfoTable({ peerAddress, identity }: AuthInfo): object {
  const identities = identity === undefined ? [] : [{ identity, context: 'HttpBasicAuth' }];
  return { peer_address: peerAddress, identities, groups: [] };
}

const ADAPTERS: Record<string, (run: LuaFunction) => LuaFunction> = {
  http_message_generated: (run) => (message, authInfo) => run(message, authInfoTable(authInfo as AuthInfo)),
  requeue_message: (run) => (message, response, context, counts, delayMs) =>
    run(message, response, context, counts, typeof delayMs === 'number' ? new TimeDelta(delayMs) : undefined),
  smtp_server_ehlo:
    (run) =>
    (...args) =>
      andThen(run(...args), (offered) => offered && asList(offered, 'the extensions')),
};

const shown = (value: unknown): string => (value instanceof Reject ? `${value.code} ${value.message}` : String(value));

// What `pcall` catches. Raising it again rejects as before.
defineClass(Reject, {
  name: 'Reject',
  fields: { code: (self) => self.code, message: (self) => self.message },
  methods: { __tostring: shown, __concat: (left, right) => shown(left) + shown(right) },
});

export function eventFunctions({ mta, events, where }: LuaContext, state: LuaState): object {
  return {
    on: (name: unknown, handler: unknown): void => {
      if (typeof name !== 'string' || typeof handler !== 'function')
        throw new Error('kumo.on takes an event name and a function');
      const run = handler as LuaFunction;
      if (SETUP_EVENTS.includes(name)) events.on(name, { run, location: where() });
      else if (isEvent(name)) mta.on(name, (ADAPTERS[name]?.(run) ?? run) as never);
      else mta.on(name, state.call(new LuaCode(BIND_CONNECTION), [run]) as never);
    },
    reject: (code: number, text: unknown): never => mta.reject(code, asText(text, 'the text of a reject')),
  };
}

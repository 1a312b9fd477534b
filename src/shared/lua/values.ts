/** Carries values between JavaScript and a Lua stack, by the rules in binding.ts. It may raise Lua errors. */
import { isUtf8 } from 'node:buffer';
import { Float, LuaCode, type LuaFunction, luaClasses, Opaque } from './binding.js';
import { type CApi, REGISTRY, Status, type Thread, Type } from './c-api.js';
import type { Machine } from './machine.js';
import { metatableOf } from './metatables.js';

/** The chunk name of our own Lua, which is left out of error messages. */
export const OUR_CHUNK = 'shardpost';
const SCRATCH_BYTES = 16_384;
const DEEPEST = 100;
// A table may hold another many times over, so depth alone does not bound the work.
const MOST_ENTRIES = 2_000_000;
const SLOTS_PER_LEVEL = 8;

export interface Calls {
  /** A C function that calls the JavaScript function which is its upvalue. */
  hostFunction: number;
  call(reference: number, args: unknown[]): ReturnType<LuaFunction>;
  /** Notes an id that is to be released when the running handler ends. */
  lend(id: number): void;
}

export class Values {
  readonly #machine: Machine;
  readonly #c: CApi;
  readonly #calls: Calls;
  readonly #scratch: number;
  readonly #length: number;
  readonly #ourChunk: number;
  readonly #pairs: number;
  /** What each userdata stands for, by the id that it holds. */
  readonly #objects = new Map<number, object>();
  readonly #metatables = new Map<unknown, bigint>();
  readonly #references = new WeakMap<object, number>();
  readonly #unused: FinalizationRegistry<number>;
  #lastId = 0;
  #entriesLeft = 0;

  constructor(machine: Machine, main: Thread, calls: Calls) {
    this.#machine = machine;
    this.#c = machine.c;
    this.#calls = calls;
    this.#scratch = this.#c.malloc(SCRATCH_BYTES);
    this.#length = this.#c.malloc(4);
    this.#ourChunk = machine.constant(`=${OUR_CHUNK}`);
    this.#pairs = machine.constant('__pairs');
    this.#unused = new FinalizationRegistry((reference) => this.#c.luaL_unref(main, REGISTRY, reference));
    const collect = machine.pointerTo((L) => {
      this.release(this.#idAt(L, 1));
      return 0;
    }, 1);
    // The metatable that every other copies its `__gc` from.
    this.#c.lua_createtable(main, 0, 1);
    this.#pushString(main, '__gc');
    this.#c.lua_pushcclosure(main, collect, 0);
    this.#c.lua_rawset(main, -3);
    this.#metatables.set(Function, BigInt(this.#c.luaL_ref(main, REGISTRY)));
  }

  release(id: number): void {
    this.#objects.delete(id);
  }

  objectAt(L: Thread, index: number): object | undefined {
    return this.#objects.get(this.#idAt(L, index));
  }

  push(L: Thread, value: unknown, depth = 0): void {
    const c = this.#c;
    if (typeof value === 'string') this.#pushString(L, value);
    else if (value === undefined || value === null) c.lua_pushnil(L);
    else if (typeof value === 'boolean') c.lua_pushboolean(L, Number(value));
    else if (typeof value === 'bigint') c.lua_pushinteger(L, value);
    else if (typeof value !== 'number') this.#pushObject(L, value, depth);
    else if (Number.isInteger(value) && Math.abs(value) < 2 ** 63) c.lua_pushinteger(L, BigInt(value));
    else c.lua_pushnumber(L, value);
  }

  pushAll(L: Thread, values: readonly unknown[]): number {
    this.#reserve(L, values.length + SLOTS_PER_LEVEL);
    for (const value of values) this.push(L, value);
    return values.length;
  }

  /** `index` counts from the bottom of the stack. */
  read(L: Thread, index: number, wantsBytes = false, depth = 0): unknown {
    const c = this.#c;
    switch (c.lua_type(L, index)) {
      case Type.string:
        return this.#readString(L, index, wantsBytes);
      case Type.nil:
        return undefined;
      case Type.boolean:
        return c.lua_toboolean(L, index) !== 0;
      case Type.number: {
        const value = c.lua_tonumberx(L, index, 0);
        return Number.isSafeInteger(value) || !c.lua_isinteger(L, index) ? value : c.lua_tointegerx(L, index, 0);
      }
      case Type.table:
        return this.#readTable(L, index, depth);
      case Type.function:
        return this.#readFunction(L, index);
      case Type.userdata: {
        const object = this.objectAt(L, index);
        if (object === undefined) throw new Error('this is a file, or a message whose handler has returned');
        return object instanceof Opaque ? object.value : object;
      }
      default:
        throw new Error('a coroutine cannot be used here');
    }
  }

  #idAt(L: Thread, index: number): number {
    return this.#machine.view.getFloat64(this.#c.lua_touserdata(L, index), true);
  }

  #reserve(L: Thread, slots: number, depth = 0): void {
    if (depth > DEEPEST) throw new Error(`a table holds itself, or is more than ${DEEPEST} levels deep`);
    if (!this.#c.lua_checkstack(L, slots)) throw new Error('stack overflow');
  }

  #dropBelowTop(L: Thread): void {
    this.#c.lua_rotate(L, -2, 1);
    this.#c.lua_settop(L, -2);
  }

  #pushString(L: Thread, value: string | Uint8Array): number {
    const isText = typeof value === 'string';
    const isShort = value.length * (isText ? 3 : 1) <= SCRATCH_BYTES;
    // A userdata is freed even if the string cannot be made.
    const start = isShort ? this.#scratch : this.#c.lua_newuserdatauv(L, Buffer.byteLength(value), 0);
    const { bytes } = this.#machine;
    if (!isText) bytes.set(value, start);
    const pointer = this.#c.lua_pushlstring(L, start, isText ? bytes.write(value, start) : value.length);
    if (!isShort) this.#dropBelowTop(L);
    return pointer;
  }

  #pushObject(L: Thread, value: object, depth: number): void {
    const c = this.#c;
    const type = Object.getPrototypeOf(value)?.constructor ?? Object;
    if (luaClasses.has(type)) this.#pushUserdata(L, value, type);
    else if (typeof value === 'function') this.#pushFunction(L, value);
    else if (value instanceof Uint8Array) this.#pushString(L, value);
    else if (type === Object) this.#pushTable(L, Object.entries(value), depth);
    else if (value instanceof Map) this.#pushTable(L, value, depth);
    else if (value instanceof Float) c.lua_pushnumber(L, value.value);
    else if (value instanceof LuaCode) this.#pushResultOf(L, value);
    else if (Array.isArray(value)) {
      this.#reserve(L, SLOTS_PER_LEVEL, depth);
      c.lua_createtable(L, value.length, 0);
      for (const [index, item] of value.entries()) {
        this.push(L, item, depth + 1);
        c.lua_rawseti(L, -2, BigInt(index + 1));
      }
    } else this.#pushUserdata(L, value, type);
  }

  #pushTable(L: Thread, entries: Iterable<[unknown, unknown]>, depth: number): void {
    this.#reserve(L, SLOTS_PER_LEVEL, depth);
    this.#c.lua_createtable(L, 0, 0);
    for (const [key, item] of entries) {
      this.push(L, key, depth + 1);
      this.push(L, item, depth + 1);
      this.#c.lua_rawset(L, -3);
    }
  }

  #pushFunction(L: Thread, run: object): void {
    const reference = this.#references.get(run);
    if (reference !== undefined) return void this.#c.lua_rawgeti(L, REGISTRY, BigInt(reference));
    this.#pushUserdata(L, run, Function);
    this.#c.lua_pushcclosure(L, this.#calls.hostFunction, 1);
  }

  #pushUserdata(L: Thread, value: object, type: unknown): void {
    const c = this.#c;
    const metatable = this.#metatables.get(type) ?? this.#makeMetatable(L, type);
    const pointer = c.lua_newuserdatauv(L, 8, 0);
    const id = ++this.#lastId;
    this.#machine.view.setFloat64(pointer, id, true);
    c.lua_rawgeti(L, REGISTRY, metatable);
    c.lua_setmetatable(L, -2);
    this.#objects.set(id, value);
    if (luaClasses.get(type)?.isLent) this.#calls.lend(id);
  }

  #makeMetatable(L: Thread, type: unknown): bigint {
    this.#pushResultOf(L, metatableOf(type));
    this.#c.lua_rawgeti(L, REGISTRY, this.#metatables.get(Function) as bigint);
    this.#c.lua_callk(L, 1, 1, 0, 0);
    const metatable = BigInt(this.#c.luaL_ref(L, REGISTRY));
    this.#metatables.set(type, metatable);
    return metatable;
  }

  #pushResultOf(L: Thread, { text, args }: LuaCode): void {
    const c = this.#c;
    this.#reserve(L, SLOTS_PER_LEVEL);
    const start = this.#pushString(L, text);
    if (c.luaL_loadbufferx(L, start, Buffer.byteLength(text), this.#ourChunk, 0) !== Status.ok) c.lua_error(L);
    this.#dropBelowTop(L);
    c.lua_callk(L, this.pushAll(L, args), 1, 0, 0);
  }

  #readString(L: Thread, index: number, wantsBytes: boolean): string | Buffer {
    const start = this.#c.lua_tolstring(L, index, this.#length);
    const end = start + this.#machine.intAt(this.#length);
    const { bytes } = this.#machine;
    if (!wantsBytes) {
      const text = bytes.toString('utf8', start, end);
      if (!text.includes('\ufffd') || isUtf8(bytes.subarray(start, end))) return text;
    }
    return Buffer.from(bytes.subarray(start, end));
  }

  #readTable(L: Thread, index: number, depth: number): unknown {
    const c = this.#c;
    this.#reserve(L, SLOTS_PER_LEVEL, depth);
    if (depth === 0) this.#entriesLeft = MOST_ENTRIES;
    // A table that `memoize` gave fills itself in when it is first walked.
    if (c.luaL_callmeta(L, index, this.#pairs)) c.lua_settop(L, -2);
    const keyAt = c.lua_gettop(L) + 1;
    const entries: [unknown, unknown][] = [];
    for (c.lua_pushnil(L); c.lua_next(L, index); c.lua_settop(L, keyAt)) {
      if (--this.#entriesLeft < 0) throw new Error(`a table has more than ${MOST_ENTRIES} entries`);
      entries.push([this.read(L, keyAt, false, depth + 1), this.read(L, keyAt + 1, false, depth + 1)]);
    }
    const isPosition = ([key]: [unknown, unknown]): boolean =>
      Number.isInteger(key) && (key as number) >= 1 && (key as number) <= entries.length;
    if (entries.length === 0 || !entries.every(isPosition)) return Object.fromEntries(entries as [string, unknown][]);
    return entries.sort(([a], [b]) => (a as number) - (b as number)).map(([, item]) => item);
  }

  #readFunction(L: Thread, index: number): LuaFunction {
    this.#c.lua_pushvalue(L, index);
    const reference = this.#c.luaL_ref(L, REGISTRY);
    const run: LuaFunction = (...args) => this.#calls.call(reference, args);
    this.#references.set(run, reference);
    this.#unused.register(run, reference);
    return run;
  }
}

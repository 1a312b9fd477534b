/**
 * How TypeScript is offered to Lua. Nothing here loads the interpreter.
 *
 * To Lua: null and undefined are nil; a whole number or a bigint is an integer; a string or a Uint8Array is a string;
 * an array, a Map or a plain object is copied to a table; a function can be called; any other object is a userdata,
 * which comes back as itself.
 *
 * From Lua: nil is undefined; an integer beyond 2^53 is a bigint; a string is a Buffer if it is not UTF-8; a table with
 * the keys 1 to n is an array, and any other, the empty one too, a plain object; a function is a `LuaFunction`.
 */
import type { Maybe } from '../maybe.js';
import type { PolicyServices } from '../policy/api.js';
import type { Events } from '../policy/events.js';
import type { Mta } from '../policy/types.js';

/** It may return a promise, which suspends only its caller. What it throws becomes a Lua error. */
export type HostFunction = (...args: never[]) => unknown;

/** Gives the first result, or a promise of it if the function had to wait. */
export type LuaFunction = (...args: unknown[]) => Maybe<unknown>;

export class Results {
  readonly values: unknown[];

  constructor(values: unknown[]) {
    this.values = values;
  }
}

/** Several results of one call. */
export function results(...values: unknown[]): Results {
  return new Results(values);
}

/** A number that is a float in Lua even if it is whole. */
export class Float {
  readonly value: number;

  constructor(value: number) {
    this.value = value;
  }
}

/** Lua source. Wherever it is handed to Lua, it runs with `args` as `...`, and stands for what it returns. It cannot wait. */
export class LuaCode {
  readonly text: string;
  readonly args: unknown[];

  constructor(text: string, ...args: unknown[]) {
    this.text = text;
    this.args = args;
  }
}

/** Keeps a plain object from being copied to a table: Lua gets a userdata, which comes back as `value`. */
export class Opaque {
  readonly value: object;

  constructor(value: object) {
    this.value = value;
  }
}

export const takersOfBytes = new WeakSet<HostFunction>();

/** Marks a function whose string arguments arrive as Buffers. Strings inside tables are not affected. */
export function takingBytes<F extends HostFunction>(run: F): F {
  takersOfBytes.add(run);
  return run;
}

export interface LuaClass<T> {
  /** For error messages. */
  name: string;
  /** `object:name(...)`. A name such as `__tostring`, `__eq`, `__lt`, `__sub`, `__len` or `__call` is a metamethod. */
  methods?: Record<string, (self: T, ...args: never[]) => unknown>;
  /** `object.name`. Reading a name that is neither a field nor a method is an error. */
  fields?: Record<string, (self: T) => unknown>;
  /** Lua holds it only until the handler returns. For large objects, whose size Lua's collector cannot see. */
  isLent?: boolean;
}

export const luaClasses = new Map<unknown, LuaClass<never>>();

/** Says what Lua can do with the instances of a class. */
export function defineClass<T>(type: abstract new (...args: never[]) => T, description: LuaClass<T>): void {
  luaClasses.set(type, description);
}

/** An empty table does not say that it is a list. Nil is an empty list too. */
export function asList<T = unknown>(value: unknown, what: string): T[] {
  if (Array.isArray(value)) return value;
  if (value === undefined || (value?.constructor === Object && Object.keys(value).length === 0)) return [];
  throw new Error(`${what} must be a list`);
}

export interface LuaContext {
  /** The policy's, against which relative paths are resolved. */
  folder: string;
  services: PolicyServices;
  events: Events;
  mta: Mta;
  /** The operator's `file:line` that is being run. For use in a host function, before it first waits. */
  where(): string;
}

export interface Library {
  /** Joins `kumo`. Plain objects are merged at every depth, and reading a name that they lack is an error. */
  kumo?: Record<string, unknown>;
  /** By the name that `require` takes. Each is called at most once in a state. */
  modules?: Record<string, () => unknown>;
}

export type LibraryMaker = (context: LuaContext) => Library;

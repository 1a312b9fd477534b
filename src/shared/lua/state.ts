/** A Lua state. Each call runs in a coroutine from a pool, and returns at once unless something in it has to wait. */
import { describeError } from '../errors.js';
import type { Maybe } from '../maybe.js';
import { Reject } from '../policy/events.js';
import { checkHold } from '../policy/loop-guard.js';
import { PolicyError } from '../policy/stack.js';
import { type HostFunction, type LuaCode, Results, takersOfBytes } from './binding.js';
import {
  type CApi,
  COUNT_HOOK,
  DebugRecord,
  FIRST_UPVALUE,
  isLongJump,
  REGISTRY,
  Status,
  type Thread,
  Type,
} from './c-api.js';
import { HEAP_LIMIT_MIB, Machine } from './machine.js';
import { OUR_CHUNK, Values } from './values.js';

const INSTRUCTIONS_PER_CHECK = 1000;
const MOST_IDLE_COROUTINES = 32;
const DEEPEST_SEARCH = 50;

interface Coroutine {
  thread: Thread;
  /** Keeps it from being collected. */
  reference: number;
}

/** One call from JavaScript. */
interface Task {
  coroutine: Coroutine;
  /** The reference to a function, or code that gives one. */
  callee: number | LuaCode;
  args: unknown[];
  lent: number[];
  awaited: Promise<unknown> | undefined;
  /** Gives the value of the last wait, or throws its error. At the end, the same for the task. */
  outcome: () => unknown;
}

const nothing = (): undefined => undefined;
const throwing = (error: unknown) => (): never => {
  throw error;
};

export class LuaState {
  /** The operator's files that have been loaded. */
  readonly files = new Set<string>();
  /** Whether the running handler has held its thread too long, and is being unwound. */
  isStopping = false;
  readonly #machine: Machine;
  readonly #c: CApi;
  readonly #main: Thread;
  readonly #values: Values;
  readonly #idle: Coroutine[] = [];
  readonly #pointers: Record<'enter' | 'leave' | 'wake' | 'hook' | 'resultCount' | 'record' | 'sourceAndLine', number>;
  #task: Task | undefined;
  /** The thread that called the host function which is running. */
  #caller: Thread = 0;
  #breakdown: Error | undefined;

  constructor(folder: string) {
    const machine = new Machine(folder);
    this.#machine = machine;
    this.#c = machine.c;
    this.#main = this.#c.luaL_newstate();
    this.#c.luaL_openlibs(this.#main);
    this.#pointers = {
      enter: machine.pointerTo((L) => this.#enter(L), 1),
      leave: machine.pointerTo((L, _status, _context) => this.#leave(L), 1),
      wake: machine.pointerTo((L, _status, _context) => this.#answer(L, (this.#task as Task).outcome), 1),
      hook: machine.pointerTo((L, _record) => this.#checkHold(L), 0),
      resultCount: this.#c.malloc(4),
      record: this.#c.malloc(DebugRecord.size),
      sourceAndLine: machine.constant('Sl'),
    };
    this.#values = new Values(machine, this.#main, {
      hostFunction: machine.pointerTo((L) => this.#answer(L, () => this.#callHost(L)), 1),
      call: (reference, args) => this.call(reference, args),
      lend: (id) => void this.#task?.lent.push(id),
    });
  }

  /** Whether a yield that has just come out of one of the operator's coroutines is a wait. */
  get isWaiting(): boolean {
    return this.#task?.awaited !== undefined;
  }

  call(callee: number | LuaCode, args: unknown[]): Maybe<unknown> {
    if (this.#breakdown !== undefined) throw this.#breakdown;
    const coroutine = this.#idle.pop() ?? this.#newCoroutine();
    const task: Task = { coroutine, callee, args, lent: [], awaited: undefined, outcome: nothing };
    // This also restarts the count, so a short handler never pays for another's loop.
    this.#watch(coroutine.thread, INSTRUCTIONS_PER_CHECK);
    this.#c.lua_pushcclosure(coroutine.thread, this.#pointers.enter, 0);
    return this.#run(task) ? task.outcome() : this.#finish(task);
  }

  /** The innermost line of the operator's that is being run. */
  where(L = this.#caller): string | undefined {
    const { record, sourceAndLine } = this.#pointers;
    for (let level = 0; L !== 0 && level < DEEPEST_SEARCH && this.#c.lua_getstack(L, level, record); level++) {
      this.#c.lua_getinfo(L, sourceAndLine, record);
      const source = this.#machine.intAt(record + DebugRecord.source);
      if (this.#machine.bytes[source] === '@'.charCodeAt(0))
        return `${this.#machine.textAt(source + 1)}:${this.#machine.intAt(record + DebugRecord.currentLine)}`;
    }
    return undefined;
  }

  #newCoroutine(): Coroutine {
    this.#machine.mayExceedLimit = true;
    const thread = this.#c.lua_newthread(this.#main);
    const reference = this.#c.luaL_ref(this.#main, REGISTRY);
    this.#machine.mayExceedLimit = false;
    return { thread, reference };
  }

  async #finish(task: Task): Promise<unknown> {
    do {
      task.outcome = await (task.awaited as Promise<unknown>).then((value) => () => value, throwing);
      task.awaited = undefined;
      if (this.#breakdown !== undefined) throw this.#breakdown;
    } while (!this.#run(task));
    return task.outcome();
  }

  /** Runs a task until it waits or ends, and says whether it has ended. */
  #run(task: Task): boolean {
    const { thread } = task.coroutine;
    const outerTask = this.#task;
    const caller = this.#caller;
    this.#task = task;
    try {
      const status = this.#c.lua_resume(thread, caller, 0, this.#pointers.resultCount);
      if (status === Status.yielded && task.awaited !== undefined) return false;
      if (status !== Status.ok) {
        task.outcome = throwing(this.#errorOf(thread, status));
        this.#c.lua_resetthread(thread, caller);
      }
    } catch (thrown) {
      // Only a trap comes this far, and it leaves the interpreter in no known state.
      this.#breakdown = new Error(`Lua broke down (${describeError(thrown)}); reload the policy`);
      throw this.#breakdown;
    } finally {
      this.#task = outerTask;
      this.#caller = caller;
      if (outerTask === undefined) this.isStopping = false;
    }
    // The loop guard may stop a handler on its way to a wait.
    task.awaited?.catch(nothing);
    this.#c.lua_settop(thread, 0);
    for (const id of task.lent) this.#values.release(id);
    if (this.#idle.length < MOST_IDLE_COROUTINES) this.#idle.push(task.coroutine);
    else this.#c.luaL_unref(this.#main, REGISTRY, task.coroutine.reference);
    return true;
  }

  // The arguments and the result are converted inside the coroutine, where running out of memory is a mere error.
  #enter(L: Thread): number {
    const { callee, args } = this.#task as Task;
    try {
      if (typeof callee === 'number') this.#c.lua_rawgeti(L, REGISTRY, BigInt(callee));
      else this.#values.push(L, callee);
      this.#values.pushAll(L, args);
    } catch (thrown) {
      this.#raise(L, thrown);
    }
    this.#c.lua_callk(L, args.length, 1, 0, this.#pointers.leave);
    return this.#leave(L);
  }

  #leave(L: Thread): number {
    try {
      const value = this.#values.read(L, 1);
      (this.#task as Task).outcome = value === undefined ? nothing : (): unknown => value;
      return 0;
    } catch (thrown) {
      return this.#raise(L, thrown);
    }
  }

  #callHost(L: Thread): unknown {
    const run = this.#values.objectAt(L, FIRST_UPVALUE) as HostFunction;
    const wantsBytes = takersOfBytes.has(run);
    const args: unknown[] = [];
    for (let index = 1, top = this.#c.lua_gettop(L); index <= top; index++)
      args.push(this.#values.read(L, index, wantsBytes));
    this.#caller = L;
    return run(...(args as never[]));
  }

  /** Ends a C function with what `produce` returns or throws. */
  #answer(L: Thread, produce: () => unknown): number {
    try {
      const value = produce();
      if (value instanceof Results) return this.#values.pushAll(L, value.values);
      if (!(value instanceof Promise)) {
        this.#values.push(L, value);
        return 1;
      }
      if (!this.#c.lua_isyieldable(L)) {
        value.catch(nothing);
        throw new Error('this call has to wait, which it cannot inside a callback such as that of table.sort or gsub');
      }
      (this.#task as Task).awaited = value;
    } catch (thrown) {
      this.#raise(L, thrown);
    }
    return this.#c.lua_yieldk(L, 0, 0, this.#pointers.wake);
  }

  #raise(L: Thread, thrown: unknown): never {
    if (isLongJump(thrown)) throw thrown;
    const place = thrown instanceof PolicyError ? undefined : this.where(L);
    const text = place === undefined ? describeError(thrown) : `${place}: ${describeError(thrown)}`;
    this.#values.push(L, thrown instanceof Reject ? thrown : text);
    return this.#c.lua_error(L);
  }

  #watch(L: Thread, instructions: number): void {
    this.#c.lua_sethook(L, this.#pointers.hook, COUNT_HOOK, instructions);
  }

  #checkHold(L: Thread): void {
    try {
      checkHold();
      this.#watch(L, INSTRUCTIONS_PER_CHECK);
    } catch (error) {
      // From now on each instruction fails, so `pcall` is no refuge.
      this.isStopping = true;
      this.#watch(L, 1);
      this.#raise(L, error);
    }
  }

  /** A coroutine that has failed still has its stack, with the error on top. */
  #errorOf(L: Thread, status: number): Error {
    const place = this.where(L);
    if (status === Status.yielded) return new PolicyError(place, 'attempt to yield from outside a coroutine');
    if (status === Status.outOfMemory) return new PolicyError(place, `Lua has used up its ${HEAP_LIMIT_MIB} MiB`);
    const top = this.#c.lua_gettop(L);
    const type = this.#c.lua_type(L, top);
    const object = type === Type.userdata ? this.#values.objectAt(L, top) : undefined;
    if (object instanceof Reject) return object;
    if (type !== Type.string && type !== Type.number) return new PolicyError(place, 'an error that is not a string');
    const text = String(this.#values.read(L, top));
    const [, name = '', line, cause = text] = /^(.+?):(\d+): (.*)$/s.exec(text) ?? [];
    if (name === OUR_CHUNK) return new PolicyError(place, cause);
    // Lua keeps only the end of a long path.
    const file = [...this.files].find((path) =>
      name.startsWith('...') ? path.endsWith(name.slice(3)) : path === name,
    );
    return file === undefined ? new PolicyError(place, text) : new PolicyError(`${file}:${line}`, cause);
  }
}

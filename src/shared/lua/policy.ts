import { dirname } from 'node:path';
import type { PolicySource } from '../config/load.js';
import { describeError, OperatorError } from '../errors.js';
import { createMta, type PolicyServices } from '../policy/api.js';
import type { Events } from '../policy/events.js';
import { PolicyError } from '../policy/stack.js';
import { finishesWithin } from '../time/deadline.js';
import type { Library, LibraryMaker, LuaContext } from './binding.js';
import { coreLibrary } from './core/index.js';
import { LIBRARIES } from './library/index.js';
import { runPolicyFile } from './prelude.js';
import { LuaState } from './state.js';

const LOAD_TIMEOUT_MS = 30_000;

export interface LuaPolicy {
  /** What is behind `kumo`. */
  kumo: Record<string, unknown>;
  /** The names that `require` finds without a file. */
  modules: string[];
  /** The operator's modules that were loaded. */
  files: string[];
}

type Tree = Record<string, unknown>;

function merged(below: Tree, above: Tree = {}): Tree {
  const isTree = (value: unknown): value is Tree => value?.constructor === Object;
  const laid = Object.entries(above).map(([name, value]) => {
    const earlier = below[name];
    return [name, isTree(earlier) && isTree(value) ? merged(earlier, value) : value];
  });
  return { ...below, ...Object.fromEntries(laid) };
}

/** Runs a Lua policy, which registers its handlers with `events`. Its state lives as long as any of them. */
export async function loadLuaPolicy(
  source: PolicySource,
  events: Events,
  services: PolicyServices,
  more: LibraryMaker[] = [],
): Promise<LuaPolicy> {
  const folder = dirname(source.file);
  const state = new LuaState(folder);
  const where = (): string => state.where() ?? source.file;
  const context: LuaContext = { folder, services, events, mta: createMta(events, folder, services, where), where };
  const libraries: Library[] = [coreLibrary(context, state), ...[...LIBRARIES, ...more].map((make) => make(context))];
  const kumo = libraries.reduce((tree: Tree, library) => merged(tree, library.kumo), {});
  const modules = Object.assign({}, ...libraries.map((library) => library.modules));
  try {
    const loading = Promise.resolve(runPolicyFile(state, folder, source, { kumo, modules }));
    if (!(await finishesWithin(services.clock, LOAD_TIMEOUT_MS, loading)))
      throw new Error('it did not finish loading within 30s');
  } catch (error) {
    const isPlaced = error instanceof PolicyError && error.place !== undefined;
    throw new OperatorError(`${isPlaced ? '' : `${source.file}: `}${describeError(error).replace(/\s+/g, ' ')}`);
  }
  return { kumo, modules: ['kumo', ...Object.keys(modules)], files: [...state.files].slice(1) };
}

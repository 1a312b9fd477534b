import type { HostFunction } from '../binding.js';

/** A module's function of one argument, which is called with a colon. */
export function method(name: string, run: (argument: unknown, name: string) => unknown): HostFunction {
  return (_module: unknown, argument: unknown): unknown => {
    if (argument === undefined) throw new Error(`${name} takes a table, and is called with a colon`);
    return run(argument, name);
  };
}

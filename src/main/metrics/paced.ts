/** Work on long lists that leaves the main thread free to accept mail. */
import { setImmediate as nextTurn } from 'node:timers/promises';

// A millisecond or two.
const ITEMS_PER_TURN = 1000;
// Counted over all calls, since many short lists hold the thread as long as one long list.
let visited = 0;

/** If `visit` returns a promise, the next item waits for it. */
export async function forEachPaced<T>(items: Iterable<T>, visit: (item: T) => unknown): Promise<void> {
  for (const item of items) {
    const visiting = visit(item);
    if (visiting instanceof Promise) await visiting;
    if (++visited % ITEMS_PER_TURN === 0) await nextTurn();
  }
}

/** Ties keep their order. Only the distinct sizes are sorted, and a million messages make at most 1,414 of those. */
export async function largestFirst<T>(items: Iterable<T>, sizeOf: (item: T) => number, limit = Infinity): Promise<T[]> {
  const bySize = new Map<number, T[]>();
  await forEachPaced(items, (item) => {
    const peers = entryOf(bySize, sizeOf(item), () => []);
    if (peers.length < limit) peers.push(item);
  });
  const largest: T[] = [];
  for (const size of Float64Array.from(bySize.keys()).sort().reverse()) {
    for (const item of bySize.get(size) as T[]) if (largest.push(item) >= limit) return largest;
  }
  return largest;
}

/** The map's entry, which is made if there is none. */
export function entryOf<Key, Value>(map: Map<Key, Value>, key: Key, make: () => NoInfer<Value>): Value {
  let value = map.get(key);
  if (value === undefined) {
    value = make();
    map.set(key, value);
  }
  return value;
}

/** Does the work once for each census, however many ask. */
export function oncePer<Census extends object, Result>(work: (census: Census) => Result): (census: Census) => Result {
  const results = new WeakMap<Census, Result>();
  return (census) => {
    if (!results.has(census)) results.set(census, work(census));
    return results.get(census) as Result;
  };
}

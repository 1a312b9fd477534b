import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';

const ROWS_PER_TURN = 1000;

/** A list whose rows are made only as they are sent. */
export class LazyRows<Row> {
  readonly length: number;
  readonly slice: (start: number, end: number) => Row[];

  constructor(length: number, slice: (start: number, end: number) => Row[]) {
    this.length = length;
    this.slice = slice;
  }
}

export type Lazy<View> = { [Key in keyof View]: View[Key] extends (infer Row)[] ? LazyRows<Row> : View[Key] };

export function lazyRows<Item, Row>(items: readonly Item[], limit: number, view: (item: Item) => Row): LazyRows<Row> {
  return new LazyRows(Math.min(items.length, limit), (start, end) =>
    items.slice(start, Math.min(end, limit)).map(view),
  );
}

async function* pieces(answer: object): AsyncGenerator<string> {
  let separator = '{';
  for (const [key, value] of Object.entries(answer)) {
    const isList = value instanceof LazyRows;
    yield `${separator}"${key}":${isList ? '[' : JSON.stringify(value)}`;
    separator = isList ? '],' : ',';
    for (let start = 0; isList && start < value.length; start += ROWS_PER_TURN) {
      if (start > 0) await nextTurn();
      yield (start > 0 ? ',' : '') + JSON.stringify(value.slice(start, start + ROWS_PER_TURN)).slice(1, -1);
    }
  }
  yield separator === '],' ? ']}' : '}';
}

/** Writes an answer a little at a time, so that 100,000 rows neither fill memory nor hold up the main thread. */
export function jsonStream(answer: object): Readable {
  return Readable.from(pieces(answer), { objectMode: false });
}

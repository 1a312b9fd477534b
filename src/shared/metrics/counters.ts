/** Totals that outlive a shard. Each thread adds to a column of its own in shared memory, and a scrape sums them. */

const COUNTERS = [
  'smtpDelivered',
  'smtpDeferred',
  'smtpFailed',
  'smtpConnections',
  'smtpReadyFull',
  'customDelivered',
  'customDeferred',
  'customFailed',
  'customConnections',
  'customReadyFull',
  'maildirDelivered',
  'maildirDeferred',
  'maildirFailed',
  'maildirConnections',
  'maildirReadyFull',
  // These three count records, and so include what never reached a ready queue. `bounced` includes expiries.
  'delivered',
  'deferred',
  'bounced',
  'smtpReceived',
  'httpReceived',
  'httpRequests',
  'httpRequestsEnded',
  'mxResolved',
  'mxFailed',
  'mxCacheHits',
  'mxCacheMisses',
  'dnsAnswered',
  'dnsFailed',
  'commitsFailed',
  'damagedRecords',
] as const;

const HISTOGRAMS = [
  'smtpDelivery',
  'customDelivery',
  'maildirDelivery',
  'smtpTransaction',
  'save',
  'commit',
  'dkimSign',
] as const;

export type CounterName = (typeof COUNTERS)[number];
export type HistogramName = (typeof HISTOGRAMS)[number];

export const BUCKETS_SECONDS: readonly number[] = [
  0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10,
];

// Each bucket, one for what is past the last, and the sum.
const HISTOGRAM_CELLS = BUCKETS_SECONDS.length + 2;
// Whole cache lines, so that threads do not contend.
const COLUMN_CELLS = 8 * Math.ceil((COUNTERS.length + HISTOGRAMS.length * HISTOGRAM_CELLS) / 8);

export const COUNTER = Object.fromEntries(COUNTERS.map((name, cell) => [name, cell])) as Record<CounterName, number>;
export const HISTOGRAM = Object.fromEntries(
  HISTOGRAMS.map((name, index) => [name, COUNTERS.length + index * HISTOGRAM_CELLS]),
) as Record<HistogramName, number>;

/** A column for each shard, then the main thread's, then the spool thread's. */
export function createCounterTable(shardCount: number): SharedArrayBuffer {
  return new SharedArrayBuffer((shardCount + 2) * COLUMN_CELLS * Float64Array.BYTES_PER_ELEMENT);
}

export interface Distribution {
  /** How many took no longer than each of `BUCKETS_SECONDS`. */
  buckets: number[];
  count: number;
  sumSeconds: number;
}

/** Reads all the columns. It takes no lock, so figures may be a moment apart. */
export class CounterTotals {
  readonly #cells: Float64Array;

  constructor(table: SharedArrayBuffer) {
    this.#cells = new Float64Array(table);
  }

  inColumn(cell: number, column: number): number {
    return this.#cells[column * COLUMN_CELLS + cell] as number;
  }

  sum(cell: number): number {
    let sum = 0;
    for (let at = cell; at < this.#cells.length; at += COLUMN_CELLS) sum += this.#cells[at] as number;
    return sum;
  }

  distribution(histogram: number): Distribution {
    let count = 0;
    const buckets = BUCKETS_SECONDS.map((_, bucket) => {
      count += this.sum(histogram + bucket);
      return count;
    });
    count += this.sum(histogram + BUCKETS_SECONDS.length);
    return { buckets, count, sumSeconds: this.sum(histogram + HISTOGRAM_CELLS - 1) };
  }
}

/** One thread's column. */
export class Counters {
  readonly #cells: Float64Array;

  constructor(table: SharedArrayBuffer, column: number) {
    this.#cells = new Float64Array(table, column * COLUMN_CELLS * Float64Array.BYTES_PER_ELEMENT, COLUMN_CELLS);
  }

  add(cell: number, amount = 1): void {
    (this.#cells[cell] as number) += amount;
  }

  observe(histogram: number, durationMs: number): void {
    const seconds = durationMs / 1000;
    let bucket = 0;
    while (seconds > (BUCKETS_SECONDS[bucket] ?? Infinity)) bucket++;
    this.add(histogram + bucket);
    this.add(histogram + HISTOGRAM_CELLS - 1, seconds);
  }
}

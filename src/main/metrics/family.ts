import type { Distribution } from '../../shared/metrics/counters.js';
import { largestFirst } from './paced.js';

/** Of each metric whose labels come from mail. */
export const MOST_SERIES = 500;

/** A value, then the value of each of its family's labels. */
export type Series<Value = number> = readonly [value: Value, ...labelValues: string[]];

/** A metric and all its series. It is never changed, so its text can be kept. */
export interface Family {
  name: string;
  type: 'counter' | 'gauge' | 'histogram';
  help: string;
  labels: readonly string[];
  series: readonly Series<number | Distribution>[];
  /** How many series the bound left out. Undefined if it has none. */
  omitted?: number;
}

/** One value without labels, or the labels' names and the series. */
type Values<Value> = [value: Value] | [labels: readonly string[], series: readonly Series<Value>[]];

function maker<Value extends number | Distribution>(
  type: Family['type'],
): (name: string, help: string, ...values: Values<Value>) => Family {
  return (name, help, ...values) =>
    values.length === 1
      ? { name, type, help, labels: [], series: [values] }
      : { name, type, help, labels: values[0], series: values[1] };
}

export const counter = maker<number>('counter');
export const gauge = maker<number>('gauge');
export const histogram = maker<Distribution>('histogram');

/** The family with only its largest series. */
export async function bounded(family: Family): Promise<Family> {
  const omitted = Math.max(0, family.series.length - MOST_SERIES);
  if (omitted === 0) return { ...family, omitted };
  return { ...family, omitted, series: await largestFirst(family.series, ([value]) => value as number, MOST_SERIES) };
}

/** Adds values up by one label or several. */
export class Sums {
  readonly series: [number, ...string[]][] = [];
  readonly #byKey = new Map<string, [number, ...string[]]>();

  add(amount: number, ...labelValues: string[]): void {
    const key = labelValues.length === 1 ? (labelValues[0] as string) : JSON.stringify(labelValues);
    const known = this.#byKey.get(key);
    if (known !== undefined) {
      known[0] += amount;
      return;
    }
    const series: [number, ...string[]] = [amount, ...labelValues];
    this.#byKey.set(key, series);
    this.series.push(series);
  }
}

import type { Figures } from '../measure/figures.js';
import { median } from '../measure/statistics.js';
import type { Finding } from './trial.js';

type Side = [label: string, measure: () => Promise<Figures>];

/** Measures two loads in turn. Each round is set against its neighbour, which met the machine at about the same speed. */
export async function alternate(
  rounds: number,
  [label, measure]: Side,
  [baseLabel, measureBase]: Side,
): Promise<Finding[]> {
  const pairs: [Figures, Figures][] = [];
  for (let round = 0; round < rounds; round++) {
    // Taking turns to go first means that a steady drift favours neither.
    const before = round % 2 === 0 ? await measureBase() : undefined;
    pairs.push([await measure(), before ?? (await measureBase())]);
  }
  const ratio = (figure: keyof Figures): number => median(pairs.map(([own, base]) => own[figure] / base[figure]));
  return [
    { label: `${label}: messages per second`, value: median(pairs.map(([own]) => own.messagesPerSecond)) },
    { label: `${baseLabel}: messages per second`, value: median(pairs.map(([, base]) => base.messagesPerSecond)) },
    { label: 'Ratio of the rates', value: ratio('messagesPerSecond'), decimals: 2 },
    { label: 'Ratio of the CPU per message', value: ratio('serverCpuUsPerMessage'), decimals: 2 },
  ];
}

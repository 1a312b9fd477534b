import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import type { Overview } from '../../../metrics/overview-view.js';
import { formatClock, formatCompact, formatCount, formatRate } from '../core/format.js';
import { useStore } from '../core/store.js';
import { theme } from '../core/theme.js';

type Flow = keyof Overview['totals'];

const HEIGHT = 168;
const MEAN_OF_SECONDS = 5;

interface ChartProps {
  flows: readonly Flow[];
  overview: Overview;
  seconds: number;
}

function trailingMeans(values: readonly number[]): number[] {
  return values.map((_, index) => {
    const recent = values.slice(Math.max(0, index + 1 - MEAN_OF_SECONDS), index + 1);
    return recent.reduce((sum, value) => sum + value) / recent.length;
  });
}

/** A canvas cannot use the style sheet's colours, so each drawing reads them off the legend. */
function optionsFor(card: HTMLElement, flows: readonly Flow[], onPoint: (index: number | null) => void): uPlot.Options {
  const styleOf = (selector: string): CSSStyleDeclaration => getComputedStyle(card.querySelector(selector) ?? card);
  const axis: uPlot.Axis = {
    font: `11px ${styleOf('.plot').fontFamily}`,
    stroke: () => styleOf('.plot').color,
    ticks: { show: false },
  };
  const series = flows.map((flow): uPlot.Series => {
    const colour = (): string => styleOf(`.swatch.${flow}`).color;
    const wash = (): string => colour().replace(/^rgb\((.*)\)$/, 'rgba($1, 0.08)');
    return { stroke: colour, fill: wash, width: 1.75, points: { show: false } };
  });
  return {
    width: 0,
    height: HEIGHT,
    padding: [10, 30, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, sync: { key: 'flows' }, points: { show: false } },
    scales: { y: { range: (_plot, _least, most) => [0, Math.max(1, (most ?? 0) * 1.15)] } },
    series: [{}, ...series],
    axes: [
      { ...axis, size: 28, gap: 9, space: 96, grid: { show: false }, values: (_plot, ticks) => ticks.map(formatClock) },
      {
        ...axis,
        size: 44,
        space: 32,
        grid: { width: 1, stroke: () => getComputedStyle(card).borderTopColor },
        values: (_plot, ticks) => ticks.map(formatCompact),
      },
    ],
    hooks: { setCursor: [({ cursor }): void => onPoint(cursor.idx ?? null)] },
  };
}

export function FlowChart({ flows, overview, seconds }: ChartProps): VNode {
  const card = useRef<HTMLElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const [pointed, setPointed] = useState<number | null>(null);
  const shownTheme = useStore(theme);
  const { history, totals, now } = overview;
  const times = history.map(({ at }) => at);
  const rates = flows.map((flow) => trailingMeans(history.map((second) => second[flow])));

  useLayoutEffect(() => {
    const element = card.current as HTMLElement;
    const holder = element.querySelector('.plot') as HTMLElement;
    const chart = new uPlot({ ...optionsFor(element, flows, setPointed), width: holder.clientWidth }, [[]], holder);
    plot.current = chart;
    const resizes = new ResizeObserver(() => chart.setSize({ width: holder.clientWidth, height: HEIGHT }));
    resizes.observe(holder);
    return (): void => {
      resizes.disconnect();
      chart.destroy();
    };
  }, [flows]);

  useLayoutEffect(() => {
    const end = times.at(-1) ?? Date.parse(now) / 1000;
    plot.current?.batch((chart: uPlot) => {
      chart.setData([times, ...rates], false);
      chart.setScale('x', { min: end - seconds, max: end });
    });
  }, [history, seconds, shownTheme]);

  const index = pointed ?? times.length - 1;
  const title = `Mail ${flows.join(' and ')} per second`;
  return (
    <section class="card chart" ref={card} aria-label={title}>
      <dl class="legend">
        {flows.map((flow, position) => (
          <div key={flow}>
            <dt>
              <span class={`swatch ${flow}`} />
              {flow}
            </dt>
            <dd>
              <strong>{formatRate(rates[position]?.[index] ?? 0)}</strong>/s
            </dd>
            <dd class="total">
              {pointed === null
                ? `${formatCount(totals[flow])} since the start`
                : `at ${formatClock(times[index] ?? 0)}`}
            </dd>
          </div>
        ))}
      </dl>
      <div class="plot" role="img" aria-label={`A chart: ${title}`} />
    </section>
  );
}

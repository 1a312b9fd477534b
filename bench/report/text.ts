/** The report for people: a table per suite, with a column per server. */
import { paint } from '../../src/main/terminal/colour.js';
import { formatNumber } from '../../src/main/terminal/numbers.js';
import { type Column, renderTable } from '../../src/main/terminal/table.js';
import type { Ratio, ServerResult, SuiteResult } from '../measure/compare.js';
import type { Figures } from '../measure/figures.js';
import type { Finding, TrialResult } from '../trials/trial.js';
import type { Machine } from './machine.js';

interface Row {
  readonly label: string;
  readonly value: (figures: Figures) => number;
  readonly decimals: number;
}

const ROWS: readonly Row[] = [
  { label: 'Messages per second', value: (run) => run.messagesPerSecond, decimals: 0 },
  { label: 'Time to the 250, p50 (ms)', value: (run) => run.acceptP50Ms, decimals: 2 },
  { label: 'Time to the 250, p99 (ms)', value: (run) => run.acceptP99Ms, decimals: 2 },
  { label: 'Time to delivery, p50 (ms)', value: (run) => run.deliveryP50Ms, decimals: 2 },
  { label: 'Time to delivery, p99 (ms)', value: (run) => run.deliveryP99Ms, decimals: 2 },
  { label: 'Server CPU per message (µs)', value: (run) => run.serverCpuUsPerMessage, decimals: 1 },
  { label: 'Source and sink CPU per message (µs)', value: (run) => run.loadCpuUsPerMessage, decimals: 1 },
  { label: 'Peak anonymous memory (MiB)', value: (run) => run.peakAnonymousBytes / 2 ** 20, decimals: 0 },
  { label: 'Messages, each delivered once', value: (run) => run.messages, decimals: 0 },
];

export function renderMachine({ cpu, cores, system, node, isSpoolInMemory }: Machine): string[] {
  const warning = 'The temporary folder is in memory, where a sync costs nothing. Point TMPDIR at a disk.';
  return [
    `${cpu}, ${count(cores, 'core')}, ${system}, Node ${node}`,
    ...(isSpoolInMemory ? [paint('yellow', warning)] : []),
  ];
}

export function renderSuite({ suite, load, servers, ratios, skipped }: SuiteResult): string[] {
  const shape = [
    count(load.messageBytes, 'byte'),
    count(load.connections, 'connection'),
    count(load.domains, 'domain'),
  ];
  const runs = servers[0]?.runs.length ?? 0;
  const heading = runs === 1 ? 'One run' : `Median of ${runs} runs`;
  return [
    '',
    `${paint('cyan', suite)}: ${shape.join(', ')}`,
    ...renderTable([{ heading, align: 'left', cell: (row) => row.label }, ...servers.map(serverColumn)], ROWS),
    ...ratios.map((ratio) => renderRatio(servers[0]?.server ?? '', ratio)),
    ...skipped.map(({ server, reason }) => `${server} was not run: ${reason}.`),
  ];
}

export function renderTrial(name: string, { findings, faults = [] }: TrialResult): string[] {
  const columns: Column<Finding>[] = [
    { heading: name, align: 'left', cell: ({ label }) => label },
    { heading: '', align: 'right', cell: ({ value, decimals = 0 }) => formatFigure(value, decimals) },
  ];
  return ['', ...renderTable(columns, findings), ...faults.map((fault) => paint('red', fault))];
}

function serverColumn({ server, median }: ServerResult): Column<Row> {
  return { heading: server, align: 'right', cell: ({ value, decimals }) => formatFigure(value(median), decimals) };
}

function renderRatio(server: string, { against, messagesPerSecond, serverCpuUsPerMessage }: Ratio): string {
  const rate = paint('bold', formatFigure(messagesPerSecond, 2));
  const cpu = paint('bold', formatFigure(serverCpuUsPerMessage, 3));
  return `${server} ÷ ${against}: messages per second ${rate}, CPU per message ${cpu}`;
}

function formatFigure(value: number, decimals: number): string {
  return Number.isFinite(value) ? formatNumber(value, decimals) : 'n/a';
}

function count(amount: number, noun: string): string {
  return `${formatNumber(amount)} ${noun}${amount === 1 ? '' : 's'}`;
}

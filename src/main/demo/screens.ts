/** What the demo prints, as lines that fit 80 columns. */

import { type Colour, paint } from '../terminal/colour.js';
import { formatNumber, formatSeconds } from '../terminal/numbers.js';
import { progressBar } from '../terminal/progress.js';
import { type Column, renderTable } from '../terminal/table.js';
import type { Provider } from './providers.js';
import type { Outcome, Reason, Tally } from './tally.js';

const OUTCOME_COLOURS: Readonly<Record<Outcome, Colour>> = {
  delivered: 'green',
  deferred: 'yellow',
  bounced: 'red',
  expired: 'magenta',
};
const OUTCOMES = Object.keys(OUTCOME_COLOURS) as Outcome[];
const WRAPPED_REPLY_LINE = /\S.{0,43}(?= |$)/g;

interface ReasonRow {
  readonly count: string;
  readonly outcome: string;
  readonly reply: string;
}

export function introduction(providers: readonly Provider[]): string[] {
  const messages = formatNumber(sum(providers, (provider) => provider.messages));
  return [
    '',
    paint('bold', 'Shardpost demo'),
    `A real server relays ${messages} messages to ${providers.length} make-believe mailbox providers.`,
    'It runs in a temporary folder, and nothing leaves this machine.',
    '',
    ...providers.map(({ domain, behaviour }) => `  ${paint('cyan', domain.padEnd(16))}${behaviour}`),
    '',
  ];
}

export function progressTable(tallies: readonly Tally[]): string[] {
  const columns: Column<Tally>[] = [
    { heading: 'Provider', align: 'left', cell: ({ provider }) => paint('cyan', provider.domain) },
    { heading: 'Progress', align: 'left', cell: barOf },
    { heading: 'Sent', align: 'right', cell: ({ received }) => formatNumber(received).padStart(5) },
    ...OUTCOMES.map(outcomeColumn),
    { heading: 'Time', align: 'right', cell: ({ durationMs }) => formatSeconds(durationMs).padStart(6) },
  ];
  return renderTable(columns, tallies);
}

export function progressLine(tallies: readonly Tally[], elapsedMs: number): string {
  const counts = OUTCOMES.map((outcome) => `${formatNumber(sum(tallies, (tally) => tally.count(outcome)))} ${outcome}`);
  const waiting = formatNumber(
    Math.max(
      0,
      sum(tallies, (tally) => tally.received - tally.settled),
    ),
  );
  return `${formatSeconds(elapsedMs).padStart(6)}  ${counts.join(', ')}, ${waiting} waiting`;
}

export function conclusion(tallies: readonly Tally[]): string[] {
  return [
    '',
    ...reasonTable(tallies),
    '',
    `All ${formatNumber(sum(tallies, (tally) => tally.settled))} messages are accounted for.`,
    "A 4xx reply is retried on its queue's schedule until the message is too old;",
    'a 5xx bounces at once. A slow provider holds up only its own mail.',
    '',
    `To watch live traffic in the web console: ${paint('bold', 'shardpost demo --keep')}.`,
    `Next, run a server of your own: ${paint('bold', 'shardpost serve')} (in a checkout, ${paint('bold', 'npm start')}).`,
  ];
}

function reasonTable(tallies: readonly Tally[]): string[] {
  const rows = tallies.flatMap(({ provider, reasons }) =>
    reasons.flatMap(rowsOfReason).map((row, index) => ({ ...row, domain: index === 0 ? provider.domain : '' })),
  );
  const columns: Column<ReasonRow & { domain: string }>[] = [
    { heading: 'Provider', align: 'left', cell: ({ domain }) => paint('cyan', domain) },
    { heading: 'Count', align: 'right', cell: ({ count }) => count },
    { heading: 'Outcome', align: 'left', cell: ({ outcome }) => outcome },
    { heading: "Why, from the server's log", align: 'left', cell: ({ reply }) => reply },
  ];
  return renderTable(columns, rows);
}

/** A long reply continues on rows of its own. */
function rowsOfReason({ count, outcome, reply }: Reason): ReasonRow[] {
  return (reply.match(WRAPPED_REPLY_LINE) ?? []).map((line, index) =>
    index === 0
      ? { count: formatNumber(count), outcome: paint(OUTCOME_COLOURS[outcome], outcome), reply: line }
      : { count: '', outcome: '', reply: line },
  );
}

function barOf({ settled, provider, isComplete }: Tally): string {
  return paint(isComplete ? 'dim' : 'cyan', progressBar(settled / provider.messages, 10));
}

function outcomeColumn(outcome: Outcome): Column<Tally> {
  return {
    heading: outcome.charAt(0).toUpperCase() + outcome.slice(1),
    align: 'right',
    cell: (tally) => {
      const count = tally.count(outcome);
      return paint(count === 0 ? 'dim' : OUTCOME_COLOURS[outcome], formatNumber(count));
    },
  };
}

function sum<Item>(items: readonly Item[], amountOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}

import { formatNumber } from '../../terminal/numbers.js';
import { plain } from '../../terminal/plain.js';
import { type Column, renderTable } from '../../terminal/table.js';

export function textColumn<Row>(heading: string, text: (row: Row) => string): Column<Row> {
  return { heading, align: 'left', cell: (row) => plain(text(row)) };
}

export function countColumn<Row>(heading: string, count: (row: Row) => number): Column<Row> {
  return { heading, align: 'right', cell: (row) => formatNumber(count(row)) };
}

/** The table, and a note of the rows that a limit left out. */
export function renderLimited<Row>(columns: readonly Column<Row>[], rows: readonly Row[], total: number): string {
  const note = total > rows.length ? [`and ${formatNumber(total - rows.length)} more`] : [];
  return [...renderTable(columns, rows), ...note].join('\n');
}

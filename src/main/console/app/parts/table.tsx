import type { ComponentChildren, VNode } from 'preact';
import { Icon } from './icon.js';

export type Order = 'asc' | 'desc';

export interface Column<Row> {
  title: string;
  /** Shown in place of the title. */
  head?: ComponentChildren;
  /** A narrow screen gives `main` and `long` a line each, and sets the others side by side. */
  kind?: 'main' | 'long' | 'number' | 'pick' | 'bare' | 'action';
  /** The server's name for this column, if it can sort by it. */
  sort?: string;
  cell: (row: Row) => ComponentChildren;
}

export interface Sorting {
  by: string;
  order: Order;
  change: (by: string, order: Order) => void;
}

interface TableProps<Row> {
  columns: Column<Row>[];
  rows: readonly Row[];
  keyOf: (row: Row, index: number) => string | number;
  sorting?: Sorting;
}

function Heading<Row>({ column, sorting }: { column: Column<Row>; sorting: Sorting | undefined }): VNode {
  const { title, head, kind, sort } = column;
  if (!sorting || !sort) {
    return (
      <th scope="col" class={kind}>
        {head ?? <span class={kind === 'action' ? 'unseen' : undefined}>{title}</span>}
      </th>
    );
  }
  const isSorted = sorting.by === sort;
  const isAscending = sorting.order === 'asc';
  const next = (isSorted ? isAscending : kind === 'number') ? 'desc' : 'asc';
  const direction = isAscending ? 'ascending' : 'descending';
  return (
    <th scope="col" class={`sortable ${kind ?? ''}`} aria-sort={isSorted ? direction : undefined}>
      <button type="button" onClick={() => sorting.change(sort, next)}>
        {title}
        {isSorted && <Icon name={isAscending ? 'up' : 'down'} />}
      </button>
    </th>
  );
}

export function Table<Row>({ columns, rows, keyOf, sorting }: TableProps<Row>): VNode {
  return (
    <div class="table">
      <table>
        <thead class={sorting ? 'sorts' : undefined}>
          <tr>
            {columns.map((column) => (
              <Heading key={column.title} column={column} sorting={sorting} />
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={keyOf(row, index)}>
              {columns.map(({ title, kind, cell }) => (
                <td key={title} class={kind} data-title={title}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

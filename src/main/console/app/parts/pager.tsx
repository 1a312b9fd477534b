import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { formatCount } from '../core/format.js';
import { adjust, type Params } from '../core/place.js';

export const PAGE_SIZE = 50;

export function offsetOf({ page = '' }: Params): number {
  return /^[1-9]\d{0,7}$/.test(page) ? (Number(page) - 1) * PAGE_SIZE : 0;
}

export function Pager({ offset, total, summary }: { offset: number; total: number; summary: string }): VNode {
  const page = offset / PAGE_SIZE + 1;
  const pages = Math.max(1, Math.ceil(total / PAGE_SIZE));
  const turnTo = (next: number): void => adjust({ page: next > 1 ? `${next}` : undefined });
  // A list can shrink from under its last page.
  useEffect(() => {
    if (page > pages) turnTo(pages);
  }, [page, pages]);
  return (
    <footer class="pager">
      <span class="muted">{summary}</span>
      {pages > 1 && (
        <nav class="buttons" aria-label="Pages">
          <span class="muted">
            Page {formatCount(page)} of {formatCount(pages)}
          </span>
          <button type="button" disabled={page <= 1} onClick={() => turnTo(page - 1)}>
            Previous
          </button>
          <button type="button" disabled={page >= pages} onClick={() => turnTo(page + 1)}>
            Next
          </button>
        </nav>
      )}
    </footer>
  );
}

import type { Diagnostics } from '../../shared/diagnostics.js';
import type { SpoolReader } from '../../shared/spool/reader.js';
import type { Flows } from '../metrics/history.js';

const QUEUES_PER_PAGE = 1000;

/** The last diagnostic of a run accounts for its mail. */
export function reportStop(
  { accepted, delivered, bounced }: Flows,
  reader: SpoolReader,
  diagnostics: Diagnostics,
): void {
  let queued = 0;
  reader.refresh();
  let page = reader.queueCounts(undefined, QUEUES_PER_PAGE);
  for (; page.length > 0; page = reader.queueCounts(page.at(-1)?.[0], QUEUES_PER_PAGE)) {
    for (const [, count] of page) queued += count;
  }
  diagnostics.info(
    { accepted, delivered, failed: bounced, queued },
    `stopped: ${accepted} accepted, ${delivered} delivered and ${bounced} failed in this run; ${queued} still queued`,
  );
}

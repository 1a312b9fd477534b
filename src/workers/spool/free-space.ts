import { statfsSync } from 'node:fs';
import type { Reserve } from '../../shared/config/values.js';
import type { Database } from '../../shared/spool/database.js';

interface PageCounts {
  pageSize: number;
  lastPageNumber: number;
  treeBranchPageCount: number;
  treeLeafPageCount: number;
  overflowPages: number;
}

/** An LMDB file never shrinks, so its unused pages count as room beside the disk's. */
export function isShortOfSpace(database: Database, directory: string, reserve: Reserve): boolean {
  const disk = statfsSync(directory);
  const pages = database.getStats() as PageCounts;
  const pagesInUse = pages.treeBranchPageCount + pages.treeLeafPageCount + pages.overflowPages;
  const room = disk.bavail * disk.bsize + (pages.lastPageNumber - pagesInUse) * pages.pageSize;
  return room < ('amount' in reserve ? reserve.amount : (disk.blocks * disk.bsize * reserve.percent) / 100);
}

import { statSync } from 'node:fs';
import type { Database } from './database.js';

const HEADER_PAGES = 2;

interface TreeStats {
  treeBranchPageCount: number;
  treeLeafPageCount: number;
  overflowPages: number;
}

export interface Space {
  fileBytes: number;
  /** The rest of the file is free pages, which new mail takes first. */
  usedBytes: number;
}

function pagesOf(tree: TreeStats): number {
  return tree.treeBranchPageCount + tree.treeLeafPageCount + tree.overflowPages;
}

export function measureSpace(database: Database): Space {
  database.resetReadTxn();
  const stats = database.getStats() as TreeStats & { pageSize: number; free: TreeStats };
  const { size } = statSync(database.path);
  // `free` is the tree that lists the free pages, not those pages.
  const pages = HEADER_PAGES + pagesOf(stats) + pagesOf(stats.free);
  return { fileBytes: size, usedBytes: Math.min(size, pages * stats.pageSize) };
}

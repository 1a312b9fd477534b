import { statSync } from 'node:fs';
import { join } from 'node:path';
import { openForReading } from '../../shared/spool/database.js';
import type { SpoolSpaceView } from './views.js';

const HEADER_PAGES = 2;

interface TreeStats {
  treeBranchPageCount: number;
  treeLeafPageCount: number;
  overflowPages: number;
}

function pagesOf(tree: TreeStats): number {
  return tree.treeBranchPageCount + tree.treeLeafPageCount + tree.overflowPages;
}

export async function measureSpool(directory: string): Promise<SpoolSpaceView> {
  const database = openForReading(directory);
  try {
    const stats = database.getStats() as TreeStats & { pageSize: number; free: TreeStats };
    const { size } = statSync(join(directory, 'data.mdb'));
    // `free` is the tree that lists the free pages, not those pages.
    const used = Math.min(size, (HEADER_PAGES + pagesOf(stats) + pagesOf(stats.free)) * stats.pageSize);
    return { file_bytes: size, used_bytes: used, reusable_bytes: size - used };
  } finally {
    await database.close();
  }
}

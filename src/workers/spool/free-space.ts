import { statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Reserve } from '../../shared/config/values.js';
import type { Database } from '../../shared/spool/database.js';
import { measureSpace } from '../../shared/spool/space.js';

/** The file's free pages count as room beside the disk's, and so does what a compaction has borrowed. */
export function isShortOfSpace(database: Database, reserve: Reserve, borrowedBytes: number): boolean {
  const disk = statfsSync(dirname(database.path));
  const { fileBytes, usedBytes } = measureSpace(database);
  const room = disk.bavail * disk.bsize + fileBytes - usedBytes + borrowedBytes;
  return room < ('amount' in reserve ? reserve.amount : (disk.blocks * disk.bsize * reserve.percent) / 100);
}

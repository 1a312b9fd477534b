/** The names among which limits are divided, and the file that keeps them for a start without Redis. */
import { existsSync, readFileSync } from 'node:fs';
import { z } from 'zod';
import { validate } from '../../shared/config/table.js';
import { replaceFile } from '../spool/replace-file.js';
import type { Member } from './roll.js';

const seatsFile = z.object({ format: z.literal(1), seats: z.array(z.string()).max(10_000) });

/** A seat is the node's id, so that it outlasts a restart. Nodes with one id still get a seat each. */
export function seatOf({ process, report }: Member, live: readonly Member[]): string {
  const before = live.filter((other) => other.report.node_id === report.node_id && other.process < process).length;
  return before === 0 ? report.node_id : `${report.node_id}#${before + 1}`;
}

export function readSeats(file: string): string[] {
  return existsSync(file) ? validate(seatsFile, JSON.parse(readFileSync(file, 'utf8')), '').seats : [];
}

export function writeSeats(file: string, seats: readonly string[]): Promise<void> {
  return replaceFile(file, `${JSON.stringify({ format: 1, seats })}\n`);
}

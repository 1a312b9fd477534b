/** How nodes divide a limit without talking. Each works out the same division from the count, the name and the time. */
import { createHash } from 'node:crypto';
import type { Share } from '../share.js';

/** How long connections above the share have to finish their messages, before they are cut. */
export const SHED_MS = 4000;
/** How long after falling back a node waits for the others to shed, before it opens more than it had. */
export const GROW_AFTER_MS = 7000;
const TURN_MS = 20_000;
// The end of a turn is left for shedding, and for clocks that differ by a second or so.
const USABLE_TURN_MS = TURN_MS - SHED_MS - 2000;

/** Varies by limit who comes first, so that the odd connections do not all go to one node. */
export function seedOf(name: string): number {
  return createHash('sha256').update(name).digest().readUInt16LE(0);
}

/** The connections that a node may hold now. With fewer than there are nodes, they take turns. */
export function shareOfCount(limit: number, { nodes, rank }: Share, seed: number, wallMs: number): number {
  if (limit >= nodes) return Math.floor(limit / nodes) + Number((rank + seed) % nodes < limit % nodes);
  const turn = Math.floor(wallMs / TURN_MS);
  return Number((rank + seed + turn * limit) % nodes < limit && wallMs % TURN_MS < USABLE_TURN_MS);
}

/** A rate's slots lie on a grid of Unix time and are dealt out in turn. This is the node's first from `wallMs` on. */
export function nextOwnSlot(intervalMs: number, { nodes, rank }: Share, seed: number, wallMs: number): number {
  const [stepMs, phaseMs] = [nodes * intervalMs, ((rank + seed) % nodes) * intervalMs];
  return Math.ceil((wallMs - phaseMs) / stepMs) * stepMs + phaseMs;
}

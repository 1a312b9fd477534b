/**
 * Keeps the last file descriptors for logs, liveness and a shard's restart. New clients are refused first, and then new
 * dials, so that a backlog can still drain. A new descriptor has the lowest free number, which says how many are in use.
 */
import { closeSync, openSync, readFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { errorCode } from '../errors.js';
import { noteFault } from './faults.js';

/** How long to wait before asking for a descriptor again. */
export const DESCRIPTOR_RETRY_MS = 250;
const LARGEST_RESERVE = 64;

let limit = Infinity;
let claimedThisTurn = 0;

export function isOutOfDescriptors(error: unknown): boolean {
  return [error, (error as Error | undefined)?.cause].some((one) => /^E[MN]FILE$/.test(errorCode(one) ?? ''));
}

/** Only Linux tells the limit. Elsewhere a shortage shows when a call fails. */
function readLimit(): void {
  try {
    limit = Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity);
  } catch {
    // The last known limit stands.
  }
}
readLimit();

function lowestFree(): number {
  try {
    const descriptor = openSync(devNull, 'r');
    closeSync(descriptor);
    return descriptor;
  } catch (error) {
    return isOutOfDescriptors(error) ? Infinity : 0;
  }
}

function isReserved(descriptor: number, reserves: number): boolean {
  const isPast = (): boolean => descriptor >= limit - reserves * Math.min(LARGEST_RESERVE, limit / 8);
  if (!isPast()) return false;
  // An operator may have raised the limit of the running process.
  readLimit();
  if (isPast()) noteFault('few_descriptors');
  return isPast();
}

/** Marks the fault, and so refuses new mail, if a client's descriptor is among the last. */
export function noteClientDescriptor(descriptor: number): void {
  isReserved(descriptor, 2);
}

export function checkDescriptors(): void {
  readLimit();
  noteClientDescriptor(lowestFree());
}

/** Call before making an outbound socket. Throws as the system would, rather than let it take one of the last. */
export function claimDescriptor(): void {
  // Node makes a socket a tick after it is asked to, so those of this turn do not show yet.
  if (isReserved(lowestFree() + claimedThisTurn, 1))
    throw Object.assign(new Error('EMFILE: too many open files'), { code: 'EMFILE' });
  if (claimedThisTurn++ > 0) return;
  setImmediate(() => {
    claimedThisTurn = 0;
  });
}

/** The faults that the process has at the moment. Any thread marks them, in memory that every worker inherits. */
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { systemClock } from '../time/clock.js';

/** Anyone may read the texts, so they name no path and no mail. A fault lingers so that a poll cannot miss it. */
export const FAULTS = {
  spool_unwritable: { text: 'the spool cannot be written', lingerMs: 0 },
  spool_stalled: { text: 'the spool has stored nothing for seconds', lingerMs: 0 },
  commit_failed: { text: 'a write to the spool failed', lingerMs: 5000 },
  slow_spool: { text: "the spool's disk is slow", lingerMs: 5000 },
  slow_logs: { text: 'log records are waiting to be written', lingerMs: 5000 },
  few_descriptors: { text: 'file descriptors are running out', lingerMs: 2000 },
  dead_resolver: { text: 'the DNS resolver is not working', lingerMs: 0 },
  shard_down: { text: 'a shard is blocked or was restarted', lingerMs: 10_000 },
  policy_loop: { text: 'a loop in the policy was stopped', lingerMs: 10_000 },
  damaged_record: { text: 'a damaged record was found in the spool', lingerMs: 60_000 },
  clock_jump: { text: 'the clock jumped', lingerMs: 60_000 },
  redis_away: { text: "the cluster's Redis is away", lingerMs: 0 },
  twin_node: { text: 'another node of the cluster has the same id', lingerMs: 0 },
} as const;

export type Fault = keyof typeof FAULTS;

export const FAULT_NAMES = Object.keys(FAULTS) as Fault[];

const BOARD_KEY = 'shardpost.faults';
// Each fault has two monotonic times: when it begins unless it is ended first, and until when it lingers.
const CELL = Object.fromEntries(FAULT_NAMES.map((name, index) => [name, 2 * index])) as Record<Fault, number>;
const BEGINS = 0;
const LINGERS_UNTIL = 1;

const board =
  (getEnvironmentData(BOARD_KEY) as Float64Array | undefined) ??
  new Float64Array(new SharedArrayBuffer(2 * FAULT_NAMES.length * Float64Array.BYTES_PER_ELEMENT));
setEnvironmentData(BOARD_KEY, board);

function hasBegun(fault: Fault, nowMs: number): boolean {
  const beginsAtMs = board[CELL[fault] + BEGINS] as number;
  return beginsAtMs > 0 && beginsAtMs <= nowMs;
}

/** For a fault that is an event. */
export function noteFault(fault: Fault): void {
  board[CELL[fault] + LINGERS_UNTIL] = systemClock.monotonic() + FAULTS[fault].lingerMs;
}

/** For a fault that lasts until `endFault`. With `afterMs`, it shows even if this thread is blocked by then. */
export function beginFault(fault: Fault, afterMs = 0): void {
  board[CELL[fault] + BEGINS] ||= systemClock.monotonic() + afterMs;
}

export function endFault(fault: Fault): void {
  if (hasBegun(fault, systemClock.monotonic())) noteFault(fault);
  board[CELL[fault] + BEGINS] = 0;
}

export function hasFault(fault: Fault, nowMs = systemClock.monotonic()): boolean {
  return hasBegun(fault, nowMs) || (board[CELL[fault] + LINGERS_UNTIL] as number) > nowMs;
}

export function presentFaults(): { name: Fault; text: string }[] {
  return FAULT_NAMES.filter((name) => hasFault(name)).map((name) => ({ name, text: FAULTS[name].text }));
}

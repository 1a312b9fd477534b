/** This node's place in its cluster as last known. The main thread keeps it in memory that every worker inherits. */
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';

export interface Share {
  /** Live nodes, with this one. */
  nodes: number;
  /** From 0 to `nodes - 1`. */
  rank: number;
}

const CELL_KEY = 'shardpost.share';
// One cell holds both numbers, so that no thread reads a rank with another count.
const RANK_BITS = 16;

const cell =
  (getEnvironmentData(CELL_KEY) as Uint32Array | undefined) ??
  new Uint32Array(new SharedArrayBuffer(Uint32Array.BYTES_PER_ELEMENT));
setEnvironmentData(CELL_KEY, cell);

export function currentShare(): Share {
  const packed = Atomics.load(cell, 0);
  return { nodes: packed >>> RANK_BITS || 1, rank: packed & (2 ** RANK_BITS - 1) };
}

export function setShare({ nodes, rank }: Share): void {
  Atomics.store(cell, 0, (nodes << RANK_BITS) | rank);
}

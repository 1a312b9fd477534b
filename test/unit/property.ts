import fc from 'fast-check';

// A fixed seed, so that a failure replays.
fc.configureGlobal({ seed: 20300101, numRuns: 300 });

/** Cuts the bytes at the given offsets, wrapped to their length. */
export function cutAt(bytes: Buffer, offsets: number[]) {
  const cuts = [...new Set([0, bytes.length, ...offsets.map((at) => at % (bytes.length + 1))])].sort((a, b) => a - b);
  return cuts.slice(1).map((end, index) => bytes.subarray(cuts[index], end));
}

export { fc };

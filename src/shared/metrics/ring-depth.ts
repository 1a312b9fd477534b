// Where a ring keeps its counts of the bytes written and read.
const WRITTEN = 0;
const READ = 16;

/** The bytes that were published and are not yet dealt with. Any thread may ask. */
export function ringDepth(ring: SharedArrayBuffer): number {
  const control = new Int32Array(ring, 0, READ + 1);
  // In this order, the reader cannot seem to be ahead of the writer.
  const read = Atomics.load(control, READ);
  return (Atomics.load(control, WRITTEN) - read) | 0;
}

import { MessageChannel } from 'node:worker_threads';

const SMALLEST_BYTES = 1024 * 1024;

// What is transferred to a closed port is freed. Node 20 has no other way to do that without waiting for the collector.
const { port1: nowhere } = new MessageChannel();
nowhere.close();

/** Frees a large buffer now, which empties every view of it. It must own its memory. */
export function discard(buffer: Buffer): void {
  if (buffer.length >= SMALLEST_BYTES) nowhere.postMessage(undefined, [buffer.buffer as ArrayBuffer]);
}

/**
 * Code that blocks the main thread cannot be unwound safely, and keeps signals from being handled too. So another thread
 * ends the process, which loses nothing, and whatever runs the service starts it again.
 */
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import type { Diagnostics } from '../diagnostics.js';

const BEATS_KEY = 'shardpost.heartbeat';
const BEAT_MS = 1000;
const PATIENCE_MS = 30_000;

/** In the main thread, before the watching thread starts. A program that embeds the server does not call it. */
export function startHeartbeat(): void {
  const beats = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  setEnvironmentData(BEATS_KEY, beats);
  setInterval(() => Atomics.add(beats, 0, 1), BEAT_MS).unref();
}

/** Missed beats are counted, not time, so a pause of the whole process kills nobody. */
export function watchHeartbeat(diagnostics: Diagnostics): void {
  const beats = getEnvironmentData(BEATS_KEY) as Int32Array | undefined;
  if (beats === undefined) return;
  let missed = 0;
  setInterval(() => {
    missed = Atomics.exchange(beats, 0, 0) > 0 ? 0 : missed + 1;
    if (missed * BEAT_MS < PATIENCE_MS) return;
    diagnostics.error(`the main thread was blocked for ${PATIENCE_MS / 1000}s, so the process ends; check the policy`);
    process.kill(process.pid, 'SIGKILL');
  }, BEAT_MS);
}

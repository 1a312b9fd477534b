import { anonymousBytes } from './process-usage.js';

const SAMPLE_MS = 100;

/** Resolves, once the work is done, to the most anonymous memory that the process had meanwhile, in MB. */
export async function peakMegabytes(pid: number, work: Promise<unknown>): Promise<number> {
  let peakBytes = 0;
  const sample = (): void => {
    peakBytes = Math.max(peakBytes, anonymousBytes(pid));
  };
  const sampler = setInterval(sample, SAMPLE_MS);
  await work.finally(() => clearInterval(sampler));
  sample();
  return peakBytes / 1e6;
}

/** Only a `vm` timeout can interrupt a regex. */
import { createContext, Script } from 'node:vm';

export const TIME_LIMIT_MS = 25;
export const SLOW_MS = 1;

export interface Attempt {
  isMatch: boolean;
  tookMs: number;
}

const runWork = new Script('work()');
let sandbox: { work?: () => void } | undefined;

/** `work` may be cut off between any two steps, by the limit or by the regex engine's own errors. */
export function runWithinLimit(work: () => void, limitMs = TIME_LIMIT_MS): void {
  sandbox ??= createContext({});
  sandbox.work = work;
  try {
    runWork.runInContext(sandbox, { timeout: limitMs });
  } catch {
    // The caller sees from its own state how far the work got.
  }
}

export function attempt(regex: RegExp, reply: string): Attempt {
  let result: Attempt = { isMatch: false, tookMs: TIME_LIMIT_MS };
  runWithinLimit(() => {
    const startMs = performance.now();
    result = { isMatch: regex.test(reply), tookMs: performance.now() - startMs };
  });
  return result;
}

import { setTimeout as sleep } from 'node:timers/promises';

/** Generous, because it only ever delays a test that is about to fail. */
export const PATIENCE_MS = 20_000;

/**
 * Polls until `probe` returns something truthy, and returns that. `what` completes the sentence
 * "gave up waiting for ..."; as a function it can describe the state at the moment of giving up.
 */
export async function waitFor<T>(
  what: string | (() => string),
  probe: () => T | false | null | undefined | Promise<T | false | null | undefined>,
): Promise<T> {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const found = await probe();
    if (found) return found;
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${typeof what === 'string' ? what : what()}`);
    await sleep(20);
  }
}

/** Holds a scripted peer at one step until the test lets it go on. */
export function gate(): { wait: () => Promise<undefined>; open: () => void } {
  let open = () => {};
  const opened = new Promise<undefined>((resolve) => {
    open = () => resolve(undefined);
  });
  return { wait: () => opened, open };
}

import { describeError } from '../errors.js';
import type { Live } from './live.js';
import { isServerFault, locate } from './stack.js';

/** A promise that the policy dropped, or a timer that it set, must not take the thread down. Our own faults still do. */
export function containStrayErrors(live: Live): void {
  const onError = (error: unknown): void => {
    const file = live.config.policySource?.file;
    if (file !== undefined && !isServerFault(error)) {
      return live.events.report('background work', locate(error) ?? file, describeError(error));
    }
    process.off('uncaughtException', onError).nextTick(() => {
      throw error;
    });
  };
  process.on('uncaughtException', onError);
}

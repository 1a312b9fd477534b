import { constants } from 'node:os';
import { describeError } from '../../shared/errors.js';

const STOP_SIGNALS: readonly NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];

/**
 * Runs a command's work and sets the exit code. Ctrl-C aborts the work instead of ending the process,
 * so that servers are stopped and folders removed on the way out. A failure is printed without a stack.
 */
export async function runInterruptibly(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const controller = new AbortController();
  const interrupt = (name: NodeJS.Signals): void => {
    process.exitCode = 128 + constants.signals[name];
    controller.abort();
  };
  for (const name of STOP_SIGNALS) process.on(name, interrupt);
  // A reader that leaves early, such as `head`, must not skip the clean-up either.
  process.stdout.on('error', () => interrupt('SIGPIPE'));
  try {
    await work(controller.signal);
  } catch (error) {
    if (controller.signal.aborted) return;
    console.error(describeError(error));
    process.exitCode = 1;
  } finally {
    for (const name of STOP_SIGNALS) process.off(name, interrupt);
  }
}

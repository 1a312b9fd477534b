import { createDiagnostics } from '../../shared/diagnostics.js';

const SIGNALS = ['SIGTERM', 'SIGINT'] as const;
// A terminal signals the whole process group, and a wrapper such as npm then passes the same signal on.
const ECHO_MS = 500;

/** Resolves on the first SIGTERM or SIGINT. A later one ends the process at once, as if it were not handled. */
export function whenStopIsAsked(logLevel: string): Promise<void> {
  const diagnostics = createDiagnostics('main', logLevel);
  let askedAtMs: number | undefined;
  return new Promise((resolve) => {
    const onSignal = (signal: NodeJS.Signals): void => {
      if (askedAtMs === undefined) {
        askedAtMs = performance.now();
        diagnostics.info(`stopping on ${signal}: deliveries in flight may finish; signal again to stop at once`);
        return resolve();
      }
      if (performance.now() - askedAtMs < ECHO_MS) return;
      diagnostics.warn(`stopping at once on a second ${signal}; deliveries in flight may be repeated after a restart`);
      // Unlike `process.exit`, this does not wait for a thread that is stuck on a disk.
      process.removeAllListeners(signal).kill(process.pid, signal);
      // The first process of a container is not ended by a signal that it does not handle.
      process.exit(1);
    };
    for (const signal of SIGNALS) process.on(signal, onSignal);
  });
}

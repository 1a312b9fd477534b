import pino, { type Logger } from 'pino';

export type Diagnostics = Pick<Logger, 'debug' | 'info' | 'warn' | 'error'>;

/** JSON lines on stderr. Writes are synchronous because pino does not flush a worker's buffer at exit. */
export function createDiagnostics(thread: string, level: string): Logger {
  return pino(
    {
      level,
      base: { thread },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label: string): object => ({ level: label }) },
    },
    pino.destination({ dest: 2, sync: true }),
  );
}

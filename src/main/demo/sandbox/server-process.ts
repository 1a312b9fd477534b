/** Runs `shardpost serve` as a child process, just as an operator would. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import type { Defer } from './cleanup.js';

const START_TIMEOUT_MS = 30_000;
const STOP_TIMEOUT_MS = 30_000;
const DIAGNOSTICS_KEPT = 4000;

export const OWN_CLI: string = fileURLToPath(new URL('../../cli.js', import.meta.url));

export interface Launch {
  readonly cli: string;
  readonly configFile: string;
  readonly shards?: number | undefined;
  /** Ends the server with `kill -9`, which then counts as a clean exit. */
  readonly kill?: AbortSignal | undefined;
}

export interface RunningServer {
  readonly pid: number;
  readonly smtpPort: number;
  readonly httpPort?: number;
}

/** The deferred step drains the server, and fails with its last diagnostics unless it exits cleanly. */
export async function spawnServer({ cli, configFile, shards, kill }: Launch, defer: Defer): Promise<RunningServer> {
  // An inherited SHARDPOST_SPOOL_DIR would beat the config, and hand the user's real mail to a stand-in.
  const env = { ...process.env, SHARDPOST_SPOOL_DIR: undefined, ...(shards && { SHARDPOST_SHARDS: `${shards}` }) };
  const child = spawn(process.execPath, [cli, 'serve', '--config', configFile], { env, stdio: 'pipe' });
  kill?.addEventListener('abort', () => child.kill('SIGKILL'));
  await once(child, 'spawn');
  const closed = once(child, 'close');
  let diagnostics = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    diagnostics = (diagnostics + text).slice(-DIAGNOSTICS_KEPT);
  });

  const killUnlessSettled = <Result>(wait: Promise<Result>, timeoutMs: number): Promise<Result> => {
    const timer = setTimeout(() => child.kill('SIGKILL'), timeoutMs);
    return wait.finally(() => clearTimeout(timer));
  };
  defer(async () => {
    child.kill('SIGTERM');
    const [code, signal] = await killUnlessSettled(closed, STOP_TIMEOUT_MS);
    if (kill?.aborted && signal === 'SIGKILL') return;
    if (code !== 0) throw new Error(`The server ended with ${signal ?? `exit code ${code}`}.\n${diagnostics}`.trim());
  });
  const ports = await killUnlessSettled(announcedPorts(child.stdout), START_TIMEOUT_MS);
  return { pid: child.pid as number, ...ports };
}

function announcedPorts(output: Readable): Promise<Omit<RunningServer, 'pid'>> {
  let smtpPort = 0;
  return new Promise((resolve, reject) => {
    createInterface({ input: output })
      .on('line', (line) => {
        const [, protocol, port] = /(SMTP|HTTP) listening on \S+:(\d+)/.exec(line) ?? [];
        if (protocol === 'SMTP') smtpPort ||= Number(port);
        // It is announced last.
        if (protocol === 'HTTP') resolve({ smtpPort, httpPort: Number(port) });
      })
      .on('close', () => reject(new Error('The server ended before it listened.')));
  });
}

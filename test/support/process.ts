import { type ChildProcess, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { onCleanup } from './lifetime.js';

export const SHARDPOST = [process.execPath, fileURLToPath(new URL('../../dist/src/main/cli.js', import.meta.url))];

export interface ProcessOptions {
  env?: Record<string, string>;
  cwd?: string;
}

/** A child process and all that it has printed. It does not outlive the test that started it. */
export class Process {
  stdout = '';
  stderr = '';
  /** The exit code, the name of the fatal signal, or why it could not start. Undefined while it runs. */
  status: number | string | undefined;
  readonly ended: Promise<this>;
  readonly #child: ChildProcess;

  constructor([command = '', ...args]: string[], { env, cwd }: ProcessOptions = {}) {
    // The developer's own settings must not reach a server under test.
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('SHARDPOST_'));
    const child = spawn(command, args, {
      cwd,
      env: { ...Object.fromEntries(inherited), ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    for (const stream of ['stdout', 'stderr'] as const) {
      child[stream].setEncoding('utf8').on('data', (text) => {
        this[stream] += text;
      });
    }
    child.on('error', (error) => {
      this.status = error.message;
    });
    this.#child = child;
    this.ended = new Promise((resolve) => {
      child.on('close', (code, signal) => {
        this.status ??= code ?? String(signal);
        resolve(this);
      });
    });
    onCleanup(() => this.end('SIGKILL'));
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  signal(signal: NodeJS.Signals): void {
    this.#child.kill(signal);
  }

  /** Sends the signal and waits for the exit status. */
  async end(signal: NodeJS.Signals): Promise<Process['status']> {
    this.signal(signal);
    return (await this.ended).status;
  }
}

/** Runs a `shardpost` command to its end. */
export function shardpost(args: string[], options?: ProcessOptions): Promise<Process> {
  return new Process([...SHARDPOST, ...args], options).ended;
}

/** Runs a command that must succeed. */
export async function run(...command: string[]): Promise<Process> {
  const ran = await new Process(command).ended;
  if (ran.status !== 0) throw new Error(`${command[0]} failed (${ran.status}): ${ran.stdout}${ran.stderr}`);
  return ran;
}

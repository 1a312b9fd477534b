/** The real `shardpost serve`, as a process in a folder of its own. */
import { join } from 'node:path';
import { CLOSED, Client, idsIn } from './client.js';
import { AUTHORITY_FILE, merge, type Settings, writeConfig } from './config.js';
import { temporaryFolder } from './lifetime.js';
import { type Mail, times } from './mail.js';
import { Process, SHARDPOST, shardpost } from './process.js';
import { Records } from './records.js';
import { waitFor } from './wait.js';

export interface ServerOptions extends Settings {
  /** Two unless stated, so that mail crosses between shards in most tests. */
  shards?: number;
  env?: Record<string, string>;
  /** A command that runs the server's command line, such as `strace`. */
  wrapper?: string[];
}

export interface Load {
  /** The recipients that got a 250 so far. */
  accepted: string[];
  /** Every other reply so far. */
  refusals: string[];
  /** Settles once all is sent, or the server has gone. */
  done: Promise<unknown>;
}

export class Server {
  readonly folder = temporaryFolder();
  readonly records = new Records(join(this.folder, 'logs'));
  process!: Process;
  /** Of each SMTP listener, in the order of the config. They change with each start. */
  ports: number[] = [];

  constructor(
    private readonly resolver: string,
    private options: ServerOptions,
  ) {}

  /** Starts the process, or starts it again on the same spool and logs, and waits until it listens. */
  async start(changes: ServerOptions = {}): Promise<this> {
    this.options = merge(this.options, changes);
    const { shards = 2, env, wrapper = [], listeners = [{}] } = this.options;
    const config = writeConfig(this.folder, this.resolver, this.options);
    const running = new Process([...wrapper, ...SHARDPOST, 'serve', '--config', config], {
      env: { SHARDPOST_SHARDS: String(shards), NODE_EXTRA_CA_CERTS: join(this.folder, AUTHORITY_FILE), ...env },
    });
    this.process = running;
    this.ports = await waitFor('the server to listen', () => {
      if (running.status !== undefined) throw new Error(`the server ended (${running.status}): ${running.stderr}`);
      const announced = [...running.stdout.matchAll(/SMTP listening on \S+:(\d+)\s/g)];
      return (
        running.stdout.includes('HTTP listening') &&
        announced.length === listeners.length &&
        announced.map(([, port]) => Number(port))
      );
    });
    return this;
  }

  /** Rewrites the files, sends SIGHUP, and returns the diagnostic that says how it went. */
  async reload(changes: ServerOptions): Promise<string> {
    this.options = merge(this.options, changes);
    writeConfig(this.folder, this.resolver, this.options);
    const seen = this.process.stderr.length;
    this.process.signal('SIGHUP');
    return waitFor(
      'the reload',
      () => /"msg":"((?:reloaded|the reload failed).*)"/.exec(this.process.stderr.slice(seen))?.[1],
    );
  }

  get endpoint(): string {
    return /HTTP listening on (\S+)/.exec(this.process.stdout)?.[1] ?? '';
  }

  /** Runs an admin command against this server. */
  command(...args: string[]): Promise<Process> {
    return shardpost([...args, '--endpoint', this.endpoint]);
  }

  /** Waits for a diagnostic or other output that matches. */
  says(pattern: RegExp): Promise<RegExpExecArray> {
    return waitFor(
      () => `${pattern} in ${this.process.stderr}`,
      () => pattern.exec(this.process.stderr),
    );
  }

  /** Asks the server to drain, and returns its exit status. */
  stop(): Promise<Process['status']> {
    return this.process.end('SIGTERM');
  }

  async kill(): Promise<void> {
    await this.process.end('SIGKILL');
  }

  get port(): number {
    return this.ports[0] ?? 0;
  }

  /** A client whose greeting is still unread. `from` is its own loopback address. */
  connect({ listener = 0, from }: { listener?: number; from?: string } = {}): Client {
    return new Client(this.ports[listener] ?? 0, from);
  }

  /** Submits one message, which must be accepted, and returns the id of each recipient's copy. */
  async send(mail: Mail): Promise<string[]> {
    const client = await this.connect().greet();
    const reply = await client.send(mail);
    client.close();
    return idsIn(reply);
  }

  /** Starts to submit a message per recipient, over several connections. */
  load(recipients: string[], data?: Mail['data']): Load {
    const accepted: string[] = [];
    const refusals: string[] = [];
    const unsent = recipients.values();
    const work = async () => {
      const client = await this.connect().greet();
      for (const to of unsent) {
        const reply = await client.send({ to, data });
        if (reply.startsWith('250')) accepted.push(to);
        else refusals.push(reply);
        if (reply === CLOSED || reply.startsWith('421')) break;
      }
      client.close();
    };
    return { accepted, refusals, done: Promise.all(times(8, work)) };
  }

  /** Submits a message per recipient, each of which must be accepted. */
  async sendEach(recipients: string[], data?: Mail['data']): Promise<void> {
    const { refusals, done } = this.load(recipients, data);
    await done;
    if (refusals.length > 0) throw new Error(`a message was not accepted: ${refusals[0]}`);
  }
}

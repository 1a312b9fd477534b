import { once } from 'node:events';
import { WebSocket } from 'ws';
import { onCleanup } from '../support/lifetime.js';
import { Process, SHARDPOST } from '../support/process.js';
import type { Server } from '../support/server.js';
import { waitFor } from '../support/wait.js';

type Side = 'server' | 'client';

/** A trace, read over its WebSocket. */
export class Tap {
  readonly events = [];
  readonly socket: WebSocket;
  readonly closed: Promise<number>;

  private constructor(server: Server, side: Side) {
    this.socket = new WebSocket(`${server.endpoint.replace('http', 'ws')}/api/admin/trace-smtp-${side}/v1`);
    this.socket.on('message', (data) => this.events.push(JSON.parse(String(data))));
    this.closed = new Promise((resolve) => this.socket.on('close', resolve));
    onCleanup(() => {
      this.socket.terminate();
      return this.closed;
    });
  }

  /** Resolves once the filter is in force, or has been refused. */
  static async open(server: Server, side: Side, filter: object | string = {}): Promise<Tap> {
    const tap = new Tap(server, side);
    await once(tap.socket, 'open');
    tap.socket.send(typeof filter === 'string' ? filter : JSON.stringify(filter));
    tap.socket.ping();
    await Promise.race([once(tap.socket, 'pong'), tap.closed]);
    return tap;
  }

  /** A line of JSON for each payload. */
  get text(): string {
    return this.events.map(({ payload }) => JSON.stringify(payload)).join('\n');
  }

  all(kind: string) {
    return this.events.flatMap(({ payload }) => payload[kind] ?? []);
  }

  shows(pattern: RegExp): Promise<RegExpExecArray> {
    return waitFor(
      () => `${pattern} in ${this.text.slice(-3000)}`,
      () => pattern.exec(this.text),
    );
  }
}

/** Starts a trace command, and waits until it is attached. */
export async function traceCommand(server: Server, side: Side, ...flags: string[]): Promise<Process> {
  const command = new Process([...SHARDPOST, `trace-smtp-${side}`, ...flags, '--endpoint', server.endpoint]);
  await waitFor(
    () => `the trace to start: ${command.stderr}`,
    () => command.stderr.includes('Tracing'),
  );
  return command;
}

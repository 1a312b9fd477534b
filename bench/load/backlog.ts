/** Fills a server with mail that it has tried once and that now waits for its retry. */
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { LOOPBACK } from '../../src/main/demo/sandbox/loopback.js';
import type { Overview } from '../../src/main/metrics/overview-view.js';
import type { Options } from '../options.js';
import type { AdminClient } from './admin-client.js';
import { DEFERRED_USER } from './message.js';

const CONNECTIONS = 2;
const MOST_RECIPIENTS = 1000;
const TICK_MS = 200;
const CONTENT = 'From: bench@sender.test\r\nSubject: Backlog\r\n\r\nThis message waits.\r\n.\r\n';

export interface BacklogShape {
  readonly messages: number;
  readonly queues: number;
}

export interface BacklogOptions {
  readonly smtpPort: number;
  readonly admin: AdminClient;
  readonly shape: BacklogShape;
  /** How long nothing may move. */
  readonly patienceMs: number;
  readonly signal: AbortSignal;
  readonly onTick: (fractionDone: number) => void;
}

export function backlogShape({ backlog: messages = 1_000_000, backlogQueues = 5000 }: Options): BacklogShape {
  return { messages, queues: Math.min(backlogQueues, messages) };
}

export function backlogQueue(index: number): string {
  return `backlog${index}.test`;
}

export function queueOf(number: number, { messages, queues }: BacklogShape): string {
  return backlogQueue(Math.floor((number * queues) / messages));
}

/** The recipients of each transaction. They share one stored body, which is what makes the filling quick. */
function* transactions({ messages, queues }: BacklogShape): Generator<string[]> {
  for (let first = 0; first < messages; first += MOST_RECIPIENTS) {
    const numbers = Array.from({ length: Math.min(MOST_RECIPIENTS, messages - first) }, (_, index) => first + index);
    yield numbers.map((number) => `${DEFERRED_USER}${number}@${queueOf(number, { messages, queues })}`);
  }
}

async function submit(unsent: Iterable<string[]>, { smtpPort, patienceMs, signal }: BacklogOptions): Promise<void> {
  const socket = connect({ host: LOOPBACK, port: smtpPort, noDelay: true, signal });
  socket.setTimeout(patienceMs, () => socket.destroy(new Error('The server stopped answering the backlog.')));
  const lines = createInterface({ input: socket })[Symbol.asyncIterator]();
  const exchange = async (text: string, replies: number): Promise<void> => {
    socket.write(text);
    for (let left = replies; left > 0; ) {
      const { value: line = 'the connection closed' } = await lines.next();
      if (!/^[23]/.test(line)) throw new Error(`The backlog was refused: ${line}`);
      if (line[3] !== '-') left--;
    }
  };
  try {
    await exchange('', 1);
    await exchange('EHLO source.test\r\n', 1);
    for (const recipients of unsent) {
      const paths = recipients.map((recipient) => `RCPT TO:<${recipient}>\r\n`).join('');
      await exchange(`MAIL FROM:<bench@sender.test>\r\n${paths}DATA\r\n`, recipients.length + 2);
      await exchange(CONTENT, 1);
    }
  } finally {
    socket.destroy();
  }
}

/** The server must be empty, must deliver to the sink, and must have a `retry_interval` that outlasts the run. */
export async function fillBacklog(options: BacklogOptions): Promise<void> {
  const { admin, shape, patienceMs, signal, onTick } = options;
  const watch = async (): Promise<void> => {
    let moves = 0;
    let movedAtMs = performance.now();
    for (;;) {
      const { totals, queued } = await admin.json<Overview>('/api/admin/overview/v1');
      onTick((totals.accepted + totals.deferred) / (2 * shape.messages));
      if (totals.deferred >= shape.messages && queued === shape.messages) return;
      if (totals.accepted + totals.deferred > moves) movedAtMs = performance.now();
      else if (performance.now() - movedAtMs > patienceMs)
        throw new Error(`The backlog stopped growing at ${totals.deferred} deferred messages.`);
      moves = totals.accepted + totals.deferred;
      await sleep(TICK_MS, undefined, { signal });
    }
  };
  const unsent = transactions(shape);
  await Promise.all([watch(), ...Array.from({ length: CONNECTIONS }, () => submit(unsent, options))]);
}

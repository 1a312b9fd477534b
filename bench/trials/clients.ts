/** The memory that clients can make the server take: by idling in their thousands, and by all sending huge messages. */
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { type Defer, withCleanup } from '../../src/main/demo/sandbox/cleanup.js';
import { LOOPBACK } from '../../src/main/demo/sandbox/loopback.js';
import { Ledger } from '../load/ledger.js';
import { relay } from '../load/relay.js';
import type { Comparison } from '../measure/compare.js';
import { peakMegabytes } from '../measure/memory-watch.js';
import { MOST_SECONDS, type Options } from '../options.js';
import { RELAY } from '../suites.js';
import { setUp } from './rig.js';
import type { Finding, Trial, TrialResult } from './trial.js';

// Outside `relay_hosts`, so its clients get the hardened listener.
const STRANGER = '127.0.0.2';
// Building the clients' messages takes this process a while.
const PATIENCE_MS = 120_000;
const DIALS_AT_ONCE = 100;
const IDLE_CLIENTS_PER_SENDER = 25;

async function greet(port: number, localAddress: string, signal: AbortSignal, defer: Defer): Promise<void> {
  const socket: Socket = connect({ host: LOOPBACK, port, localAddress });
  defer(() => socket.destroy());
  await once(socket, 'data', { signal });
  socket.write('EHLO idle.test\r\n');
  const [reply] = await once(socket, 'data', { signal });
  if (!String(reply).startsWith('250')) throw new Error(`An idle client was refused: ${reply}`);
}

async function idle(port: number, count: number, from: string, signal: AbortSignal, defer: Defer): Promise<void> {
  const closers: (() => unknown)[] = [];
  defer(() => {
    for (const close of closers) close();
  });
  for (let left = count; left > 0; left -= DIALS_AT_ONCE) {
    const dial = (): Promise<void> =>
      greet(port, from, AbortSignal.any([signal, AbortSignal.timeout(30_000)]), (close) => closers.push(close));
    await Promise.all(Array.from({ length: Math.min(left, DIALS_AT_ONCE) }, dial));
  }
}

async function run(
  { connections: senders = 200, size = 20_000_000 }: Options,
  comparison: Comparison,
): Promise<TrialResult> {
  const { signal, watchRun } = comparison;
  const idlers = senders * IDLE_CLIENTS_PER_SENDER;
  const suite = { ...RELAY, load: { ...RELAY.load, connections: senders, messageBytes: size } };
  const ledger = new Ledger(senders);
  const findings = await withCleanup(async (defer): Promise<Finding[]> => {
    const rig = await setUp(suite, ledger, comparison, defer);
    const peakDuring = (work: (port: number, defer: Defer) => Promise<void>): Promise<number> =>
      withCleanup(async (deferStop) => {
        const { pid, smtpPort } = await rig.start(deferStop);
        return peakMegabytes(pid, work(smtpPort, deferStop));
      });
    const limit = { messages: senders, durationMs: MOST_SECONDS * 1000 };
    const send = (port: number): Promise<void> =>
      relay({
        port,
        shape: suite.load,
        ledger,
        limit,
        patienceMs: PATIENCE_MS,
        signal,
        onTick: (...progress) => watchRun('clients')('sending', ...progress),
      });
    return [
      { label: 'Idle clients', value: idlers },
      {
        label: 'Peak anonymous memory, relay hosts (MB)',
        value: await peakDuring((port, close) => idle(port, idlers, LOOPBACK, signal, close)),
      },
      {
        label: 'Peak anonymous memory, strangers (MB)',
        value: await peakDuring((port, close) => idle(port, idlers, STRANGER, signal, close)),
      },
      { label: 'Clients that send at once', value: senders },
      { label: 'What they send together (MB)', value: (senders * size) / 1e6 },
      { label: 'Peak anonymous memory (MB)', value: await peakDuring(send) },
    ];
  });
  ledger.assertExactlyOnce();
  return { findings };
}

export const clients: Trial = {
  name: 'clients',
  summary: 'memory with 5,000 idle clients, and with 200 that each send 20 MB at once',
  run,
};

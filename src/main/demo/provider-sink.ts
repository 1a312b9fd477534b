/** One SMTP server that answers for every provider, by the recipient's domain, and discards what it accepts. */
import { SMTPServer } from 'smtp-server';
import { mailboxOf, type Provider, type Refusal } from './providers.js';
import type { Defer } from './sandbox/cleanup.js';
import { listenOnFreePort } from './sandbox/loopback.js';

type Receiver = Pick<Provider, 'domain' | 'judge'>;
type Gate = (address: string, nowMs: number) => Refusal | undefined;

/** Returns the port. */
export function startProviderSink(providers: readonly Receiver[], defer: Defer): Promise<number> {
  const gates = new Map(providers.map((provider) => [provider.domain, gateOf(provider)]));
  const sink = new SMTPServer({
    name: 'provider.test',
    logger: false,
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    onRcptTo({ address }, _session, done) {
      const gate = gates.get(address.slice(address.indexOf('@') + 1));
      const refusal = gate ? gate(address, performance.now()) : { code: 550, text: '5.1.2 No such domain' };
      done(refusal && Object.assign(new Error(refusal.text), { responseCode: refusal.code }));
    },
    onData(content, _session, done) {
      content.on('end', () => done(null, '2.0.0 Accepted')).resume();
    },
  });
  // A broken connection is Shardpost's to handle, and shows in its records.
  sink.on('error', () => {});
  // Otherwise each pipelined reply would wait for the acknowledgement of the one before.
  sink.server.on('connection', (socket) => socket.setNoDelay());
  defer(() => sink.close());
  return listenOnFreePort(sink.server);
}

function gateOf({ judge }: Receiver): Gate {
  const seen = new Set<string>();
  const acceptedAtMs: number[] = [];
  return (address, nowMs) => {
    while ((acceptedAtMs[0] ?? nowMs) <= nowMs - 1000) acceptedAtMs.shift();
    const isFirstTry = !seen.has(address);
    seen.add(address);
    const refusal = judge({ mailbox: mailboxOf(address), isFirstTry, recentlyAccepted: acceptedAtMs.length });
    if (!refusal) acceptedAtMs.push(nowMs);
    return refusal;
  };
}

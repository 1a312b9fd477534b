/** The sink: an SMTP server that accepts everything, keeps nothing, and enters each arrival in the ledger. */
import { createServer, type Socket } from 'node:net';
import type { Defer } from '../../src/main/demo/sandbox/cleanup.js';
import { listenOnFreePort } from '../../src/main/demo/sandbox/loopback.js';
import type { Ledger } from './ledger.js';
import { adoptWithSharedReads } from './shared-reads.js';
import { SinkSession } from './sink-session.js';

/** Returns the port. */
export function startSink(ledger: Ledger, messageBytes: number, defer: Defer): Promise<number> {
  const sockets = new Set<Socket>();
  const server = createServer({ pauseOnConnect: true, noDelay: true }, (accepted) => {
    const session = new SinkSession(ledger, messageBytes, (replies) => socket.write(replies, 'latin1'));
    const socket = adoptWithSharedReads(accepted, (input) => session.parse(input));
    sockets.add(socket);
    // A broken connection matters only if it costs a message, and the ledger shows that.
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    socket.write('220 sink.test ESMTP\r\n');
  });
  defer(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return listenOnFreePort(server);
}

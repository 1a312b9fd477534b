import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';

/** The one loopback address that exists on every system: macOS has no 127.0.0.2. */
export const LOOPBACK = '127.0.0.1';

// A server that opens all its connections at once would overflow the default backlog and wait a second to retry.
const BACKLOG = 4096;

export async function listenOnFreePort(server: Server): Promise<number> {
  await once(server.listen({ host: LOOPBACK, port: 0, backlog: BACKLOG }), 'listening');
  return (server.address() as AddressInfo).port;
}

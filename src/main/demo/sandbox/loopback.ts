import type { AddressInfo, Server } from 'node:net';
import { listenOn } from '../../listen.js';

/** The one loopback address that exists on every system: macOS has no 127.0.0.2. */
export const LOOPBACK = '127.0.0.1';

export async function listenOnFreePort(server: Server): Promise<number> {
  await listenOn(server, { host: LOOPBACK, port: 0 });
  return (server.address() as AddressInfo).port;
}

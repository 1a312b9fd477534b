import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';
import { onCleanup } from './lifetime.js';

/** Starts a server on loopback that ends, with its connections, when the test does. Returns its port. */
export async function listen(server: Server, address = '127.0.0.1', port = 0): Promise<number> {
  const sockets: Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  onCleanup(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(port, address), 'listening');
  return (server.address() as AddressInfo).port;
}

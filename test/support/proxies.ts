/** Outbound proxies for IPv4, on loopback. */
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { listen } from './listen.js';

async function take(socket: Socket, count: number): Promise<Buffer> {
  for (;;) {
    const bytes = socket.read(count);
    if (bytes) return bytes;
    await once(socket, 'readable');
  }
}

const takeCounted = async (socket: Socket) => take(socket, (await take(socket, 1))[0]);

async function dial(host: string, port: number, localAddress: string | undefined): Promise<Socket> {
  if (!host.startsWith('127.')) throw new Error(`${host} is not on loopback`);
  const socket = connect({ host, port, localAddress });
  await once(socket, 'connect');
  return socket;
}

async function serve(handle: (client: Socket) => Promise<Socket>): Promise<number> {
  const server = createServer((client) =>
    handle(client).then(
      (target) => pipeline(client, target, client, () => {}),
      () => client.end(),
    ),
  );
  return listen(server);
}

/** Connects as the PROXY v2 header says. Returns its port. */
export function startHaProxy(): Promise<number> {
  return serve(async (client) => {
    const ends = (await take(client, 28)).subarray(16);
    return dial(ends.subarray(4, 8).join('.'), ends.readUInt16BE(10), ends.subarray(0, 4).join('.'));
  });
}

/** Speaks both dialects, and wants `login` (`user:password`) if one is given. Returns its port. */
export function startSocks5(login?: string): Promise<number> {
  return serve(async (client) => {
    const refuse = (...reply: number[]): never => {
      client.write(Buffer.from(reply));
      throw new Error('refused');
    };
    await take(client, 1);
    const method = login === undefined ? 0 : 2;
    if (!(await takeCounted(client)).includes(method)) refuse(5, 0xff);
    client.write(Buffer.of(5, method));
    if (login !== undefined) {
      await take(client, 1);
      if (`${await takeCounted(client)}:${await takeCounted(client)}` !== login) refuse(1, 1);
      client.write(Buffer.of(1, 0));
    }
    let request = await take(client, 10);
    let from: string | undefined;
    if (request[1] === 2) {
      from = request.subarray(4, 8).join('.');
      client.write(Buffer.of(5, 0, ...request.subarray(2)));
      request = await take(client, 10);
    }
    const target = await dial(request.subarray(4, 8).join('.'), request.readUInt16BE(8), from).catch(() =>
      refuse(5, 5, 0, 1, 0, 0, 0, 0, 0, 0),
    );
    const { localAddress = '', localPort = 0 } = target;
    // The reply and the greeting go in one write, as they may on a real network.
    const reply = Buffer.of(5, 0, 0, 1, ...localAddress.split('.').map(Number), localPort >> 8, localPort & 0xff);
    client.write(Buffer.concat([reply, await take(target, 3)]));
    return target;
  });
}

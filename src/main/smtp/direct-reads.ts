import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';

const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

/** Node has `onread` only for sockets that it dials, so a connection accepted with `pauseOnConnect` is moved to a new one. */
export function adoptSocket(accepted: Socket, onread: OnReadOpts, allowHalfOpen: boolean): Socket {
  const internals = accepted as unknown as { _handle: unknown };
  const handle = internals._handle;
  internals._handle = null;
  accepted.destroy();
  return new Socket({ handle, onread, allowHalfOpen, readable: true, writable: true } as SocketConstructorOpts);
}

/** Reads into one shared buffer, in place of 64 KiB allocated for each read. The bytes are valid only during the call. */
export function withDirectReads(accepted: Socket, onBytes: (bytes: Buffer) => void): Socket {
  const callback = (size: number): boolean => {
    onBytes(readBuffer.subarray(0, size));
    return true;
  };
  return adoptSocket(accepted, { buffer: readBuffer, callback }, true);
}

import { Socket, type SocketConstructorOpts } from 'node:net';

const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

/**
 * Moves an accepted connection to a socket that reads into one shared buffer, where the bytes are valid only during
 * the callback. Node has `onread` only for sockets that it dials, and allocates 64 KiB for each read of the others.
 */
export function withDirectReads(accepted: Socket, onBytes: (bytes: Buffer) => void): Socket {
  const internals = accepted as unknown as { _handle: unknown };
  const handle = internals._handle;
  internals._handle = null;
  accepted.destroy();
  const onread = { buffer: readBuffer, callback: (size: number): void => onBytes(readBuffer.subarray(0, size)) };
  return new Socket({ handle, onread, allowHalfOpen: true, readable: true, writable: true } as SocketConstructorOpts);
}

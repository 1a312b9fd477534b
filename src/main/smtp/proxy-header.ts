/** Reads the header of HAProxy's PROXY protocol, version 1 (its §2.1) or 2 (§2.2). */
import type { Socket } from 'node:net';
import { NO_BYTES } from '../../shared/message/entry.js';
import { formatAddress } from '../../shared/net/cidr.js';
import { unmapAddress } from '../../shared/net/endpoint.js';
import type { Ends } from './client.js';
import { readAddress, readPort } from './xclient.js';

export interface ProxyHeader {
  size: number;
  /** Undefined if the proxy speaks for itself, as in a health check. */
  ends: Ends | undefined;
}

type Reading = ProxyHeader | 'incomplete' | 'invalid';

const TEXT_SIGNATURE = Buffer.from('PROXY ');
const LONGEST_TEXT = 107;
const BINARY_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const BINARY_START = 16;
const LOCAL = 0x20;
const PROXY = 0x21;
const ADDRESS_BYTES = new Map([
  [0x11, 4],
  [0x21, 16],
]);
// A client of an unknown kind must not get the rights of the proxy's own address.
const UNKNOWN: Ends = { address: '0.0.0.0', port: 0, localAddress: '0.0.0.0', localPort: 0 };

function readText(bytes: Buffer): Reading {
  const end = bytes.subarray(0, LONGEST_TEXT).indexOf('\r\n');
  if (end < 0) return bytes.length < LONGEST_TEXT ? 'incomplete' : 'invalid';
  const [, family, ...words] = bytes.toString('latin1', 0, end).split(' ');
  if (family === 'UNKNOWN') return { size: end + 2, ends: UNKNOWN };
  if ((family !== 'TCP4' && family !== 'TCP6') || words.length !== 4) return 'invalid';
  const [address, localAddress] = words.slice(0, 2).map(readAddress);
  const [port, localPort] = words.slice(2).map(readPort);
  if (!address || !localAddress || port === undefined || localPort === undefined) return 'invalid';
  return { size: end + 2, ends: { address, port, localAddress, localPort } };
}

function readBinary(bytes: Buffer): Reading {
  if (bytes.length < BINARY_START) return 'incomplete';
  const command = bytes.readUInt8(12);
  if (command !== LOCAL && command !== PROXY) return 'invalid';
  const size = BINARY_START + bytes.readUInt16BE(14);
  if (bytes.length < size) return 'incomplete';
  if (command === LOCAL) return { size, ends: undefined };
  const width = ADDRESS_BYTES.get(bytes.readUInt8(13));
  if (width === undefined) return { size, ends: UNKNOWN };
  const portsAt = BINARY_START + 2 * width;
  if (size < portsAt + 4) return 'invalid';
  const addressAt = (at: number): string => unmapAddress(formatAddress(bytes.subarray(at, at + width)));
  const ends = {
    address: addressAt(BINARY_START),
    localAddress: addressAt(BINARY_START + width),
    port: bytes.readUInt16BE(portsAt),
    localPort: bytes.readUInt16BE(portsAt + 2),
  };
  return { size, ends };
}

export function parseProxyHeader(bytes: Buffer): Reading {
  const mayStartWith = (signature: Buffer): boolean =>
    bytes.subarray(0, signature.length).equals(signature.subarray(0, bytes.length));
  if (mayStartWith(TEXT_SIGNATURE)) return readText(bytes);
  return mayStartWith(BINARY_SIGNATURE) ? readBinary(bytes) : 'invalid';
}

/** Leaves the socket paused just after the header. Gives undefined if no valid one arrives in time. */
export function readProxyHeader(socket: Socket, timeoutMs: number): Promise<ProxyHeader | undefined> {
  return new Promise((resolve) => {
    let bytes = NO_BYTES;
    const finish = (header?: ProxyHeader): void => {
      clearTimeout(timer);
      socket.pause().off('data', onData).off('close', giveUp);
      if (header !== undefined && bytes.length > header.size) socket.unshift(bytes.subarray(header.size));
      resolve(header);
    };
    const giveUp = (): void => finish();
    const onData = (chunk: Buffer): void => {
      bytes = Buffer.concat([bytes, chunk]);
      const reading = parseProxyHeader(bytes);
      if (reading !== 'incomplete') finish(reading === 'invalid' ? undefined : reading);
    };
    const timer = setTimeout(giveUp, timeoutMs);
    socket.on('data', onData).on('close', giveUp).resume();
  });
}

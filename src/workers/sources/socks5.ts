/** The client's side of SOCKS5 (RFC 1928), with its login (RFC 1929). */
import { addressBytes, formatAddress } from '../../shared/net/cidr.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import type { Dial } from '../net/network.js';

const VERSION = 5;
const LOGIN_VERSION = 1;
const LONGEST_LOGIN_BYTES = 255;
const METHODS = { none: 0, login: 2 };
const COMMANDS = { CONNECT: 1, BIND: 2 };
const ADDRESS_TYPES = { ipv4: 1, name: 3, ipv6: 4 };
// By reply code, from 1.
const REFUSALS = [
  'general failure',
  'not allowed by its rules',
  'network unreachable',
  'host unreachable',
  'connection refused',
  'TTL expired',
  'command not supported',
  'address type not supported',
];

export interface ByteChannel {
  write(bytes: Buffer): void;
  read(count: number): Promise<Buffer>;
}

export interface Login {
  username: string;
  password: Buffer;
}

async function readAfterVersion(channel: ByteChannel, count: number): Promise<Buffer> {
  const bytes = await channel.read(1 + count);
  if (bytes[0] !== VERSION) throw new Error('it does not speak SOCKS5');
  return bytes.subarray(1);
}

export async function greetSocks5(channel: ByteChannel, login: Login | undefined): Promise<void> {
  const offered = login === undefined ? [METHODS.none] : [METHODS.none, METHODS.login];
  channel.write(Buffer.of(VERSION, offered.length, ...offered));
  const [method] = await readAfterVersion(channel, 1);
  if (method === METHODS.none) return;
  if (login === undefined) throw new Error('it wants a login');
  if (method !== METHODS.login) throw new Error('it takes no login by password');

  const fields = [Buffer.from(login.username), login.password];
  if (fields.some(({ length }) => length > LONGEST_LOGIN_BYTES)) {
    throw new Error(`a username or password may have at most ${LONGEST_LOGIN_BYTES} bytes`);
  }
  channel.write(Buffer.of(LOGIN_VERSION, ...fields.flatMap((field) => [field.length, ...field])));
  const [, status] = await channel.read(2);
  if (status !== 0) throw new Error('it refused the login');
}

/** Returns the proxy's own end of the connection, as `ip:port`. */
export async function askSocks5(channel: ByteChannel, command: keyof typeof COMMANDS, target: Dial): Promise<string> {
  const address = addressBytes(target.address);
  const type = address.length === 4 ? ADDRESS_TYPES.ipv4 : ADDRESS_TYPES.ipv6;
  channel.write(Buffer.of(VERSION, COMMANDS[command], 0, type, ...address, target.port >> 8, target.port & 0xff));
  const [code = 0, , boundType] = await readAfterVersion(channel, 3);
  if (code !== 0) throw new Error(`it refused ${command}: ${REFUSALS[code - 1] ?? `code ${code}`}`);
  const host = await readHost(channel, boundType);
  return formatEndpoint(host, (await channel.read(2)).readUInt16BE());
}

async function readHost(channel: ByteChannel, type: number | undefined): Promise<string> {
  if (type === ADDRESS_TYPES.ipv4) return formatAddress(await channel.read(4));
  if (type === ADDRESS_TYPES.ipv6) return formatAddress(await channel.read(16));
  if (type !== ADDRESS_TYPES.name) throw new Error(`it gave an address of unknown type ${type}`);
  return (await channel.read((await channel.read(1)).readUInt8())).toString();
}

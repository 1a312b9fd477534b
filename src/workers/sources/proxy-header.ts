import { addressBytes } from '../../shared/net/cidr.js';
import type { Dial } from '../net/network.js';

const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const VERSION_2_PROXY = 0x21;
const TCP_OVER_IPV4 = 0x11;
const TCP_OVER_IPV6 = 0x21;

/** The binary header of HAProxy's PROXY protocol (its §2.2). Both addresses must be of one family. */
export function proxyHeader(sourceAddress: string, target: Dial): Buffer {
  const from = addressBytes(sourceAddress);
  // The source port is 0, which leaves it to the proxy.
  const ends = Buffer.of(...from, ...addressBytes(target.address), 0, 0, target.port >> 8, target.port & 0xff);
  const family = from.length === 4 ? TCP_OVER_IPV4 : TCP_OVER_IPV6;
  return Buffer.concat([SIGNATURE, Buffer.of(VERSION_2_PROXY, family, 0, ends.length), ends]);
}

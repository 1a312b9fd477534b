/** Postfix's XCLIENT command, by which a proxy states whom it speaks for. */
import { isIP } from 'node:net';
import { addressBytes, formatAddress } from '../../shared/net/cidr.js';
import { unmapAddress } from '../../shared/net/endpoint.js';
import { Refusal } from '../intake/refusal.js';
import type { Ends } from './client.js';

export const XCLIENT_EXTENSION = 'XCLIENT ADDR PORT DESTADDR DESTPORT';

// Some proxies send these whatever is offered.
const IGNORED = new Set(['NAME', 'REVERSE_NAME', 'PROTO', 'HELO', 'LOGIN']);

/** The address as a socket would report it, or undefined if the text is not one. */
export function readAddress(text: string): string | undefined {
  return isIP(text) ? unmapAddress(formatAddress(addressBytes(text))) : undefined;
}

export function readPort(text: string): number | undefined {
  return /^\d{1,5}$/.test(text) && Number(text) <= 65535 ? Number(text) : undefined;
}

// An unknown address must not leave the proxy's own in force, since that is likely to be a relay host.
const isUnknown = (value: string): boolean => /^\[(TEMP)?UNAVAIL(ABLE)?\]$/.test(value);
const address = (value: string): string | undefined =>
  isUnknown(value) ? '0.0.0.0' : readAddress(value.replace(/^IPV6:/, ''));
const port = (value: string): number | undefined => (isUnknown(value) ? 0 : readPort(value));

const ATTRIBUTES = new Map<string, [keyof Ends, (value: string) => string | number | undefined]>([
  ['ADDR', ['address', address]],
  ['PORT', ['port', port]],
  ['DESTADDR', ['localAddress', address]],
  ['DESTPORT', ['localPort', port]],
]);

export function parseXclient(argument: string): Partial<Ends> | Refusal {
  const stated: Partial<Ends> = {};
  for (const pair of argument.toUpperCase().split(/ +/)) {
    const [, name = '', xtext = ''] = /^(\w+)=(.*)$/.exec(pair) ?? [];
    if (IGNORED.has(name)) continue;
    const [field, read] = ATTRIBUTES.get(name) ?? [];
    if (field === undefined) return new Refusal(501, '5.5.4 XCLIENT takes ADDR=, PORT=, DESTADDR= and DESTPORT=');
    // RFC 3461 §4.
    const value = read?.(xtext.replace(/\+([\dA-F]{2})/g, (_escape, hex) => Buffer.from(hex, 'hex').toString()));
    if (value === undefined) return new Refusal(501, `5.5.4 invalid XCLIENT ${name}`);
    Object.assign(stated, { [field]: value });
  }
  return stated;
}

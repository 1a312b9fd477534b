import { isIP } from 'node:net';
import type { SourceConfig } from '../../shared/config/source-config.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import type { Keys } from '../../shared/keys/key-reader.js';
import { withoutFinalNewline } from '../../shared/keys/key-text.js';
import type { Dial } from '../net/network.js';
import type { Login } from './socks5.js';

/** A source's proxy, with all that has to be looked up before it can be dialled. */
export type ProxyPlan = { servers: Dial[] } & (
  | { protocol: 'haproxy'; sendsFrom: string }
  | { protocol: 'socks5'; sendsFrom: string | undefined; login: Login | undefined }
);

export async function planProxy(source: SourceConfig, resolver: Resolver, keys: Keys): Promise<ProxyPlan | undefined> {
  const server = source.ha_proxy_server ?? source.socks5_proxy_server;
  if (server === undefined) return undefined;
  const { host, port } = server;
  const { addresses, failure } = isIP(host)
    ? { addresses: [host], failure: undefined }
    : await resolver.addresses(host, 'Ipv4AndIpv6');
  if (addresses.length === 0) throw new Error(`proxy ${host}: ${failure ?? 'it has no address'}`);
  const servers = addresses.map((address) => ({ address, port }));
  if (source.ha_proxy_source_address !== undefined) {
    return { protocol: 'haproxy', servers, sendsFrom: source.ha_proxy_source_address };
  }
  const { socks5_proxy_username: username, socks5_proxy_password: password } = source;
  const login =
    username === undefined || password === undefined
      ? undefined
      : { username, password: withoutFinalNewline(await keys.read(password, 'socks5_proxy_password')) };
  return { protocol: 'socks5', servers, sendsFrom: source.socks5_proxy_source_address, login };
}

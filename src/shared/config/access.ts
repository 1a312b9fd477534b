/** The part of the config that says who may connect and send, with the files that it names. */

import { resolve } from 'node:path';
import { locateKeyFiles } from '../keys/key-source.js';
import { loadAdminToken } from './admin-token.js';
import { type HttpListenerConfig, httpListenerSchema, type Override, TLS_KEY_NAMES } from './listener-config.js';
import { type ListenerDomains, loadListenerDomains } from './listener-domains.js';
import type { Settings } from './policy-setup.js';
import type { ReadData } from './read-file.js';
import type { ServerConfig } from './server-config.js';
import { loadUsers, type User } from './users-file.js';
import { XFER_KEY_NAMES } from './xfer-config.js';

type Located = Pick<ServerConfig, 'smtp_listener' | 'http_listener' | 'users' | 'listener_domains' | 'xfer_target'>;

export interface Access {
  /** By name. Undefined without a users file. */
  accounts: Map<string, User> | undefined;
  listenerDomains: ListenerDomains | undefined;
  /** Those besides `http_listener`, which only a Lua policy can ask for. */
  moreHttpListeners: HttpListenerConfig[];
}

/** `folder` is that of shardpost.toml. */
export function loadAccess(
  settings: ServerConfig,
  folder: string,
  read: ReadData,
  moreHttp: Settings[],
): Access & Located {
  const located = <Keys extends object>(keys: Keys): Keys => locateKeyFiles(keys, TLS_KEY_NAMES, folder);
  const locatedOverride = ({ range, keys }: Override): Override => ({ range, keys: located(keys) });
  const locatedHttp = (keys: HttpListenerConfig): HttpListenerConfig => ({
    ...located(keys),
    admin_token: loadAdminToken(keys.admin_token, folder),
  });
  const users = settings.users && resolve(folder, settings.users);
  const domainFiles = settings.listener_domains.map((file) => resolve(folder, file));
  return {
    smtp_listener: settings.smtp_listener.map((listener) => ({
      ...located(listener),
      peer: listener.peer.map(locatedOverride),
      via: listener.via.map(locatedOverride),
    })),
    http_listener: locatedHttp(settings.http_listener),
    moreHttpListeners: moreHttp.map((keys) => locatedHttp(httpListenerSchema.parse(keys))),
    xfer_target: settings.xfer_target.map((target) => locateKeyFiles(target, XFER_KEY_NAMES, folder)),
    users,
    listener_domains: domainFiles,
    accounts: users === undefined ? undefined : loadUsers(users),
    listenerDomains: loadListenerDomains(domainFiles, read),
  };
}

export function httpHostname(config: ServerConfig & { hostname: string }): string {
  return config.http_listener.hostname ?? config.hostname;
}

export function httpListenersOf(config: ServerConfig & Access): HttpListenerConfig[] {
  return [config.http_listener, ...config.moreHttpListeners];
}

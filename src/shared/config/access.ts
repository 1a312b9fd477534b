/** The part of the config that says who may connect and send, with the files that it names. */
import { resolve } from 'node:path';
import { locateKeyFiles } from '../keys/key-source.js';
import { loadAdminToken } from './admin-token.js';
import { type Override, TLS_KEY_NAMES } from './listener-config.js';
import { type ListenerDomains, loadListenerDomains } from './listener-domains.js';
import type { ReadData } from './read-file.js';
import type { ServerConfig } from './server-config.js';
import { loadUsers, type User } from './users-file.js';

type Located = Pick<ServerConfig, 'smtp_listener' | 'http_listener' | 'users' | 'listener_domains'>;

export interface Access {
  /** By name. Undefined without a users file. */
  accounts: Map<string, User> | undefined;
  listenerDomains: ListenerDomains | undefined;
}

/** `folder` is that of shardpost.toml. */
export function loadAccess(settings: ServerConfig, folder: string, read: ReadData): Access & Located {
  const located = <Keys extends object>(keys: Keys): Keys => locateKeyFiles(keys, TLS_KEY_NAMES, folder);
  const locatedOverride = ({ range, keys }: Override): Override => ({ range, keys: located(keys) });
  const users = settings.users && resolve(folder, settings.users);
  const domainFiles = settings.listener_domains.map((file) => resolve(folder, file));
  return {
    smtp_listener: settings.smtp_listener.map((listener) => ({
      ...located(listener),
      peer: listener.peer.map(locatedOverride),
      via: listener.via.map(locatedOverride),
    })),
    http_listener: {
      ...located(settings.http_listener),
      admin_token: loadAdminToken(settings.http_listener.admin_token, folder),
    },
    users,
    listener_domains: domainFiles,
    accounts: users === undefined ? undefined : loadUsers(users),
    listenerDomains: loadListenerDomains(domainFiles, read),
  };
}

export function httpHostname(config: ServerConfig & { hostname: string }): string {
  return config.http_listener.hostname ?? config.hostname;
}

import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../shared/config/load.js';

/** Returns the new config with the settings that cannot change while running kept as they are, and the names of any that differ. */
export function keepFixedSettings(running: Config, wanted: Config): [Config, needsRestart: string[]] {
  const addresses = ({ smtp_listener: listeners }: Config): unknown => listeners.map(({ listen }) => listen);
  const hasSameListeners = isDeepStrictEqual(addresses(running), addresses(wanted));
  const { listen, use_tls: usesTls, request_body_limit: bodyLimit } = running.http_listener;
  const fixed = {
    spool: running.spool,
    logs: running.logs,
    dns: running.dns,
    shards: running.shards,
    smtp_listener: hasSameListeners ? wanted.smtp_listener : running.smtp_listener,
    http_listener: { ...wanted.http_listener, listen, use_tls: usesTls, request_body_limit: bodyLimit },
  } satisfies Partial<Config>;
  const differing = Object.entries(fixed).filter(
    ([name, value]) => !isDeepStrictEqual(value, wanted[name as keyof Config]),
  );
  return [{ ...wanted, ...fixed }, differing.map(([name]) => name)];
}

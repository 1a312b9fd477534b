import { loadConfig } from '../../shared/config/load.js';
import { readTlsKeys } from '../tls-keys.js';

export function check(flags: { config?: string }): void {
  const config = loadConfig(flags);
  for (const listener of config.smtp_listener) readTlsKeys(listener);
  if (config.file === undefined) console.log('OK: there is no shardpost.toml here, so the defaults apply');
  else console.log(`OK: ${[config.file, ...config.queues, ...config.shaping].join(', ')}`);
}

import { httpListenersOf } from '../../shared/config/access.js';
import type { Live } from '../../shared/policy/live.js';
import { variantsOf } from '../smtp/variants.js';
import { areOffline, readTlsKeys } from './listener-keys.js';

/** Throws if a listener's keys are unusable. Those in Vault or behind a policy event are not fetched. */
export async function checkListenerKeys({ config, keys }: Live): Promise<void> {
  const listeners = [...config.smtp_listener.flatMap(variantsOf), ...httpListenersOf(config)];
  for (const listener of listeners.filter(areOffline)) await readTlsKeys(listener, config.hostname, keys);
}

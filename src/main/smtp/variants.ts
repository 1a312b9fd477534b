import type { Override, SmtpListenerConfig } from '../../shared/config/listener-config.js';

export function withOverrides(base: SmtpListenerConfig, peer?: Override, via?: Override): SmtpListenerConfig {
  const meta = { ...base.meta, ...peer?.keys.meta, ...via?.keys.meta };
  return { ...base, ...peer?.keys, ...via?.keys, meta };
}

/** Every config that a session of this listener can get. */
export function variantsOf(base: SmtpListenerConfig): SmtpListenerConfig[] {
  return [undefined, ...base.peer].flatMap((peer) =>
    [undefined, ...base.via].map((via) => withOverrides(base, peer, via)),
  );
}

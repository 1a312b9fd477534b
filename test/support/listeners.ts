/** There are two listener implementations. A suite declared here runs once against each. */
import { describe } from 'vitest';
import type { Client } from './client.js';
import { LISTENER_TLS, type Table } from './config.js';
import { shared } from './lifetime.js';
import { World } from './world.js';

export interface Listener {
  world: () => World;
  /** A client whose greeting is still unread. `variant` picks among the key sets given to the suite. */
  connect: (variant?: number) => Client;
}

/** One server runs all the listeners: each set of keys once as it is, and once with TLS keys added. */
export function describeBothListeners(variants: Table[], suite: (listener: Listener) => void): void {
  const withTls = variants.map((keys) => ({ ...keys, ...LISTENER_TLS }));
  const world = shared(() => World.start({ shards: 1, listeners: [...variants, ...withTls] }));
  describe.for([
    ['the bulk listener', 0],
    ['the smtp-server listener', variants.length],
  ] as const)('%s', ([, first]) => {
    suite({ world, connect: (variant = 0) => world().server.connect({ listener: first + variant }) });
  });
}

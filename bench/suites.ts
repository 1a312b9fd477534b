/** The named suites. Each is a load and the settings of the server that carries it. */

import { LOOPBACK } from '../src/main/demo/sandbox/loopback.js';
import type { ServerSettings } from '../src/main/demo/sandbox/server-config.js';
import type { LoadShape } from './load/source.js';

export interface Suite {
  readonly name: string;
  readonly summary: string;
  readonly load: LoadShape;
  readonly settings: ServerSettings;
}

export const SMART_HOST_CONNECTIONS = 32;

/** All mail goes to the sink without a lookup: the one route that Postfix is set up for as well. */
export const SMART_HOST: ServerSettings = {
  queues: { default: { protocol: { smtp: { mx_list: [`[${LOOPBACK}]`] } } } },
  shaping: { connection_limit: SMART_HOST_CONNECTIONS },
};

const BULK: LoadShape = { messageBytes: 4096, connections: 64, domains: 100 };

export const SUITES: readonly Suite[] = [
  {
    name: 'relay',
    summary: '4 KB messages to one smart host',
    load: BULK,
    settings: SMART_HOST,
  },
  {
    name: 'large',
    summary: '100 KB messages to one smart host',
    load: { ...BULK, messageBytes: 102_400 },
    settings: SMART_HOST,
  },
  {
    name: 'single',
    summary: 'one client connection, so each message waits for a sync of its own',
    load: { ...BULK, connections: 1 },
    settings: SMART_HOST,
  },
  {
    name: 'mx',
    summary: 'delivery by MX lookup, each domain a site of its own',
    load: BULK,
    settings: { queues: {}, shaping: { connection_limit: 4 } },
  },
];

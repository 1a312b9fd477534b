/** What the script that writes a fixture and the test that opens it must agree on. */
import { injection } from '../../support/inject.js';
import type { ServerOptions } from '../../support/server.js';
import type { World } from '../../support/world.js';

/** No fixture's mail, key or control runs out while anyone runs this. */
export const AGES = '50000 days';

export const SPOOL_FILES = ['data.mdb', 'controls.json'];

export interface Stored {
  id: string;
  queue: string;
  sender: string;
  recipient: string;
  attempts: number;
  /** In latin1, as the version that wrote the spool delivered it. */
  data: string;
}

export interface Contents {
  nodeId: string;
  messages: Stored[];
}

export const SETTINGS: ServerOptions = {
  config: { injection: { idempotency_ttl: AGES } },
  queues: { default: { max_age: AGES, retry_interval: '3s' } },
  queuesFile: { tenant_header: 'X-Tenant', campaign_header: 'X-Campaign', tenant: { shop: {}, bank: {} } },
};

export const KEYED_REQUEST = injection(['first@example.test', 'second@other.test']);
export const KEY = { headers: { 'idempotency-key': 'fixture' } };
export const SETBACK = '451 4.2.1 come back later';
export const SCHEDULING = {
  first_attempt: '2020-01-01T00:00:00Z',
  expires: '2200-01-01T00:00:00Z',
  dow: 'Mon,Tue,Wed,Thu,Fri,Sat,Sun',
  tz: 'UTC',
  start: '00:00:00',
  end: '23:59:59',
};

/** Each domain is a site of its own, so that a control on one leaves the others alone. The world's peer serves them all. */
export function publishDomains({ dns, peer }: World): void {
  for (const name of ['other', 'deferred', 'suspended', 'closed', 'bounced', 'slowed']) {
    dns.zone[`${name}.test`] = { MX: [`mx.${name}.test`] };
    dns.zone[`mx.${name}.test`] = { A: [peer.address] };
  }
}

/** A server that has seen a known mix of mail. */

import { generateKeyPairSync } from 'node:crypto';
import { stringify } from 'smol-toml';
import type { Overview } from '../../src/main/metrics/overview-view.js';
import { inject, injection } from '../support/inject.js';
import { addresses, message } from '../support/mail.js';
import type { Server } from '../support/server.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

export const ODD_TENANT = 'a"b\\n} 1 <i>é';

export function get(server: Server, path: string): Promise<Response> {
  return fetch(`http://${server.endpoint.replace('http://', '')}${path}`);
}

export async function getJson<T>(server: Server, path: string): Promise<T> {
  return (await (await get(server, path)).json()) as T;
}

export function overviewWhen(server: Server, isReady: (overview: Overview) => unknown): Promise<Overview> {
  let overview: Overview;
  return waitFor(
    () => `a change in ${JSON.stringify(overview)}`,
    async () => {
      overview = await getJson<Overview>(server, '/api/admin/overview/v1');
      return Boolean(isReady(overview)) && overview;
    },
  );
}

/** 12 by SMTP and 2 by HTTP. 7 are delivered, 2 bounce, and 5 are deferred: 3 in `slow.test`, and 1 in each tenant's queue. */
export async function worldWithTraffic(): Promise<World> {
  const key = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
  const signer = { selector: 'test', algo: 'ed25519', filename: { key_data: key } };
  const world = await World.start({
    config: { dkim: ['dkim.toml'] },
    files: { 'dkim.toml': stringify({ domain: { 'app.test': signer } }) },
    listeners: [{}, { max_connections: 1 }],
    policy: `mta.on('smtp_server_message_received', (message) => {
      const subject = message.getFirstNamedHeaderValue('Subject');
      if (subject === 'Test') return;
      message.setMeta('tenant', subject === 'odd' ? ${JSON.stringify(ODD_TENANT)} : '__proto__');
      if (subject === 'odd') message.setMeta('campaign', 'spring');
    });
    mta.on('requeue_message', (_message, reply) => void (reply.includes('fatal') && process.exit(1)));`,
  });
  const { server } = world;
  await world.domain('slow.test', { RCPT: '451 4.7.1 \x1b[31mlater' });
  await world.domain('gone.test', { RCPT: '550 5.1.1 no such user' });
  await server.send({ to: [...addresses(5, 'example.test'), ...addresses(2, 'gone.test')] });
  await inject(server, injection(addresses(2, 'example.test')));
  // The server keeps a count of its queues for a while, so the first is asked for when all has settled.
  await server.records.several(7, { type: 'Delivery' });
  await server.records.several(2, { type: 'Bounce' });
  await server.send({ to: addresses(3, 'slow.test') });
  for (const subject of ['odd', 'proto'])
    await server.send({ to: 'pat@slow.test', data: message().replace('Test', subject) });
  await server.records.several(5, { type: 'TransientFailure' });
  await overviewWhen(
    server,
    ({ totals, queued, shards, failures }) =>
      totals.delivered + totals.deferred + totals.bounced === 14 &&
      queued === 5 &&
      shards.every(({ ready }) => ready === 0) &&
      failures.reduce((sum, { count }) => sum + count, 0) === 7,
  );
  return world;
}

import { createServer } from 'node:net';
import { stringify } from 'smol-toml';
import { expect, test } from 'vitest';
import { fetchPage } from '../../src/workers/net/https-page.js';
import { listen } from '../support/listen.js';
import { splitTrace } from '../support/mail.js';
import { PolicyHost, policyText } from '../support/policy-host.js';
import { World } from '../support/world.js';
import { type PostfixOptions, startPostfix } from './postfix.js';

/** Makes Postfix the mail host of `postfix.test`, and returns where it listens. */
async function addPostfix(world: World, options?: PostfixOptions): Promise<string> {
  const address = world.unusedAddress();
  world.dns.zone['postfix.test'] = { MX: ['mx.postfix.test'] };
  world.dns.zone['mx.postfix.test'] = { A: [address] };
  await startPostfix('mx.postfix.test', `${address}:${world.peer.port}`, world.peer, options);
  return `${address}:${world.peer.port}`;
}

async function traceOf(world: World, to: string): Promise<string> {
  expect(await world.outcome(to)).toMatch(/^Delivery /);
  return splitTrace((await world.peer.waitForMessage(to)).data).trace.join();
}

test('Postfix takes mail after AUTH PLAIN over verified TLS, and a wrong password only defers it', async () => {
  const shaping = {
    enable_tls: 'Required',
    max_deliveries_per_connection: 1,
    smtp_auth_plain_username: 'ada',
    smtp_auth_plain_password: { key_data: 'correct horse' },
  };
  const world = await World.start({ shaping });
  await addPostfix(world, { login: { user: 'ada', password: 'correct horse' } });
  // The second connection offers the session of the first.
  for (const to of ['first@postfix.test', 'second@postfix.test']) {
    expect(await traceOf(world, to)).toMatch(/Authenticated sender: ada.*with ESMTPSA/s);
  }

  await world.server.stop();
  await world.server.start({ shaping: { smtp_auth_plain_password: { key_data: 'wrong' } } });
  expect(await world.outcome('third@postfix.test')).toMatch(/^TransientFailure .*AUTH PLAIN failed: 535 5\.7\.8/);
});

test('Postfix reads the PROXY header', async () => {
  const world = await World.start();
  const ha_proxy_server = await addPostfix(world, { overrides: { smtpd_upstream_proxy_protocol: 'haproxy' } });
  const sources = {
    source: { far: { ha_proxy_server, ha_proxy_source_address: '127.0.7.7' } },
    pool: { far: { far: {} } },
  };
  await world.server.stop();
  await world.server.start({
    config: { sources: ['sources.toml'] },
    files: { 'sources.toml': stringify(sources) },
    queues: { default: { egress_pool: 'far' } },
  });
  expect(await traceOf(world, 'ada@postfix.test')).toContain('from mta.test (unknown [127.0.7.7])');
});

test('an MTA-STS policy is fetched from port 443, and enforced on Postfix', async () => {
  const world = await World.start({ shaping: { enable_tls: 'Disabled' } });
  await addPostfix(world);
  const host = await PolicyHost.start('127.0.44.3', 443);
  host.publish(world.dns, 'postfix.test', policyText('enforce', 'mx.postfix.test'));
  expect(await traceOf(world, 'ada@postfix.test')).toContain('using TLSv1.3');
});

test('a silent policy host meets a deadline', async () => {
  await listen(createServer(), '127.0.44.3', 443);
  const request = { address: '127.0.44.3', hostName: 'mta-sts.silent.test', path: '/', timeoutMs: 100, mostBytes: 100 };
  await expect(fetchPage(request)).rejects.toThrow('request timed out');
});

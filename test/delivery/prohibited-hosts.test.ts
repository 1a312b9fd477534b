import { expect, test } from 'vitest';
import type { ZoneEntry } from '../support/dns.js';
import { shared } from '../support/lifetime.js';
import { World } from '../support/world.js';

const world = shared(() =>
  World.start({
    shaping: { prohibited_hosts: undefined },
    queues: { 'listed.test': { protocol: { smtp: { mx_list: ['[127.0.0.1]'] } } } },
  }),
);

async function expectProhibited(recipient: string) {
  expect(await world().outcome(recipient)).toMatch(/^Bounce 550 5\.4\.4 .* is on the list of prohibited_hosts/);
  expect(world().peer.sessions).toEqual([]);
}

// Each of these is a way to write this machine, where the only thing on the port is the test's own peer.
test.for<[string, ZoneEntry]>([
  ['loopback', { A: ['127.0.0.1'] }],
  ['other-loopback', { A: ['127.8.9.10'] }],
  ['unspecified', { A: ['0.0.0.0'] }],
  ['ipv6-loopback', { AAAA: ['::1'] }],
  ['ipv4-mapped', { AAAA: ['::ffff:7f00:1'] }],
])('by default, mail bounces if its MX has the %s address', async ([name, entry]) => {
  world().dns.zone[`${name}.test`] = { MX: [`mx.${name}.test`] };
  world().dns.zone[`mx.${name}.test`] = entry;
  await expectProhibited(`ada@${name}.test`);
});

test('an address literal is no way around the list', () => expectProhibited('ada@[127.0.0.1]'));

test('nor is mx_list', () => expectProhibited('ada@listed.test'));

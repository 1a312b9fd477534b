import { expect, test } from 'vitest';
import { trustedCertificate } from '../support/certificates.js';
import { shared } from '../support/lifetime.js';
import { messageOfSize } from '../support/mail.js';
import { type Hook, type Peer, type Script, silence, type Turn } from '../support/peer.js';
import { summaryOf } from '../support/records.js';
import { World } from '../support/world.js';

const STEPS = ['banner', 'ehlo', 'starttls', 'mail_from', 'rcpt_to', 'data', 'data_dot'];
const timeouts = Object.fromEntries(STEPS.map((step) => [`${step}_timeout`, '1500ms']));

/** Sends the go-ahead and then neither reads nor writes. */
function agreeThenStall(reply: string): Hook {
  return ({ socket }) => new Promise(() => socket.pause().write(`${reply}\r\n`));
}

function trickle({ socket }: Turn): Promise<never> {
  const timer = setInterval(() => socket.write('2'), 100);
  return new Promise(() => socket.on('close', () => clearInterval(timer)));
}

const tls = trustedCertificate('unused.test');
const NO_HOST = /^TransientFailure 400 KumoMTA internal: failed to connect to any candidate hosts: /;
const TIMED_OUT = /^TransientFailure 421 4\.4\.2 KumoMTA internal: failed to send message to .*Timed Out/;

const STALLS: Array<[string, Script, RegExp]> = [
  ['never-greets', { greeting: silence }, NO_HOST],
  ['ignores-ehlo', { EHLO: silence }, NO_HOST],
  ['ignores-starttls', { tls, STARTTLS: silence }, NO_HOST],
  ['never-shakes-hands', { tls, STARTTLS: agreeThenStall('220 2.0.0 go ahead') }, NO_HOST],
  ['ignores-mail', { MAIL: silence }, TIMED_OUT],
  ['ignores-rcpt', { RCPT: silence }, TIMED_OUT],
  ['trickles-a-reply', { RCPT: trickle }, TIMED_OUT],
  ['ignores-data', { DATA: silence }, TIMED_OUT],
  ['stops-reading', { DATA: agreeThenStall('354 go ahead') }, /^TransientFailure 4\d\d .*failed to send message/],
  ['ignores-the-dot', { dot: silence }, TIMED_OUT],
];

// All the peers stall at once, so that the file waits for one timeout and not for ten.
const setup = shared(async () => {
  const world = await World.start({ shaping: { ...timeouts, connection_limit: 1 } });
  const peers = new Map<string, Peer>();
  for (const [name, script] of STALLS) peers.set(name, await world.domain(`${name}.test`, script));
  const backup = await world.host('backup.test');
  world.dns.zone['ignores-the-dot.test'] = { MX: ['mx.ignores-the-dot.test', 'backup.test'] };
  // More than the socket buffers hold, so that the write itself blocks.
  await world.server.send({ to: 'stalled@stops-reading.test', data: messageOfSize(10_000_000) });
  const others = STALLS.filter(([name]) => name !== 'stops-reading');
  await world.server.send({ to: others.map(([name]) => `stalled@${name}.test`) });
  return { world, peers, backup };
});

test.for(STALLS)('a peer that %s meets a deadline, and the only slot is free again', async ([name, , expected]) => {
  const { world, peers } = setup();
  expect(summaryOf(await world.server.records.firstAttempt(`stalled@${name}.test`))).toMatch(expected);
  (peers.get(name) as Peer).script = {};
  expect(await world.outcome(`next@${name}.test`)).toMatch(/^Delivery /);
});

test('without a reply to the dot, a message is possibly delivered and no second copy goes to the next host', async () => {
  const { world, backup } = setup();
  const record = await world.server.records.firstAttempt('stalled@ignores-the-dot.test');
  expect(record.response.content).toMatch(/possibly delivered/i);
  expect(backup.recipients).not.toContain('stalled@ignores-the-dot.test');
});

import { describe, expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses } from '../support/mail.js';
import { atFirst, hangUp, type Peer } from '../support/peer.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const verbs = (peer: Peer) => peer.commands.map((line) => line.split(' ')[0]).join(' ');

describe('by default', () => {
  const world = shared(() => World.start({ shaping: { connection_limit: 1 } }));

  test('a connection is reused, with RSET between messages', async () => {
    const peer = await world().domain('reused.test');
    await world().attempt('ada@reused.test');
    await world().attempt('bob@reused.test');
    expect(verbs(peer)).toBe('EHLO MAIL RCPT DATA RSET MAIL RCPT DATA');
  });

  test.for([
    ['pipelines.test', ['PIPELINING'], true],
    ['lockstep.test', [], false],
  ] as const)('commands are pipelined only where that is offered: %s', async ([domain, extensions, pipelined]) => {
    const peer = await world().domain(domain, { extensions: [...extensions] });
    await world().attempt(`ada@${domain}`);
    expect(peer.messages).toMatchObject([{ session: { pipelined } }]);
  });

  test('a refusal does not spoil the connection for the next message', async () => {
    const peer = await world().domain('picky.test', { RCPT: atFirst('550 5.1.1 no such user') });
    expect(await world().outcome('ada@picky.test')).toMatch(/^Bounce /);
    expect(await world().outcome('bob@picky.test')).toMatch(/^Delivery /);
    expect(peer.sessions).toHaveLength(1);
  });

  test.for([
    ['closes-when-idle', {}, (peer: Peer) => peer.dropConnections()],
    ['closes-at-rset', { RSET: hangUp }, () => {}],
  ] as const)('a peer that %s costs the next message no attempt', async ([name, script, between]) => {
    const peer = await world().domain(`${name}.test`, script);
    await world().attempt(`ada@${name}.test`);
    between(peer);
    expect(await world().attempt(`bob@${name}.test`)).toMatchObject({ type: 'Delivery', num_attempts: 0 });
    expect(peer.sessions).toHaveLength(2);
  });

  test('a 5xx to RSET bounces nothing', async () => {
    await world().domain('no-rset.test', { RSET: '502 5.5.1 not here' });
    await world().attempt('ada@no-rset.test');
    expect(await world().outcome('bob@no-rset.test')).toMatch(/^(Delivery|TransientFailure) /);
  });

  test('after a 421, the next message gets a new connection', async () => {
    const peer = await world().domain('tired.test', { dot: atFirst('421 4.7.0 enough') });
    expect(await world().outcome('ada@tired.test')).toBe('TransientFailure 421 4.7.0 enough');
    expect(await world().outcome('bob@tired.test')).toMatch(/^Delivery /);
    expect(peer.sessions).toHaveLength(2);
  });
});

describe('as shaped', () => {
  const shaping = {
    ehlo_domain: 'out.mta.test',
    enable_pipelining: false,
    idle_timeout: '300ms',
    max_deliveries_per_connection: 3,
  };
  const world = shared(() => World.start({ shaping }));

  test('a connection gives ehlo_domain, does not pipeline, and says QUIT after idle_timeout', async () => {
    const peer = await world().domain('idle.test');
    await world().attempt('ada@idle.test');
    await waitFor('the connection to close', () => peer.openConnections === 0);
    expect(verbs(peer)).toBe('EHLO MAIL RCPT DATA QUIT');
    expect(peer.commands[0]).toBe('EHLO out.mta.test');
    expect(peer.sessions).toMatchObject([{ pipelined: false }]);
  });

  test('no connection carries more than max_deliveries_per_connection, refused messages included', async () => {
    const peer = await world().domain('counted.test', { RCPT: atFirst('550 5.1.1 no such user', 5) });
    await world().server.sendEach(addresses(40, 'counted.test'));
    await waitFor('the mail', () => peer.messages.length === 35);
    const attempts = peer.sessions.map(({ commands }) => commands.filter((line) => line.startsWith('MAIL')).length);
    expect(Math.max(...attempts)).toBe(3);
  });
});

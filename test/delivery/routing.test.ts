import { networkInterfaces } from 'node:os';
import { describe, expect, test } from 'vitest';
import { shared } from '../support/lifetime.js';
import { addresses } from '../support/mail.js';
import { hangUp } from '../support/peer.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const world = shared(() =>
  World.start({
    config: { dns: { timeout: '1s' } },
    shaping: { skip_hosts: ['127.0.9.0/24'], max_deliveries_per_connection: 1 },
  }),
);
const publish = (zone: World['dns']['zone']) => Object.assign(world().dns.zone, zone);
const queriesFor = (name: string) => world().dns.queries.filter((query) => query.name === name);

describe('MX lookup', () => {
  test('the most preferred host gets the mail, and all hosts name the site', async () => {
    publish({ 'ranked.test': { MX: ['MX2.ranked.test', 'mx1.ranked.test'] } });
    await world().host('mx2.ranked.test');
    const backup = await world().host('mx1.ranked.test');
    expect(await world().attempt('ada@ranked.test')).toMatchObject({
      type: 'Delivery',
      site: 'unspecified->(mx2|mx1).ranked.test@smtp_client',
      peer_address: { name: 'mx2.ranked.test.' },
    });
    expect(backup.sessions).toEqual([]);
  });

  test('the domain is compared without case, and the local part is left alone', async () => {
    const [id] = await world().server.send({ to: 'Ada.Lovelace@Example.TEST' });
    expect((await world().server.records.first({ id, type: 'Delivery' })).queue).toBe('example.test');
    expect(world().peer.recipients.join()).toContain('Ada.Lovelace@');
  });

  test('a domain without MX records is its own host (RFC 5321 §5.1)', async () => {
    await world().host('bare.test');
    expect(await world().attempt('ada@bare.test')).toMatchObject({
      type: 'Delivery',
      site: 'unspecified->bare.test@smtp_client',
    });
  });

  test('a null MX bounces (RFC 7505)', async () => {
    publish({ 'no-mail.test': { MX: ['.'] } });
    expect(await world().outcome('ada@no-mail.test')).toBe('Bounce 556 5.1.10 Recipient address has a null MX');
  });

  test.for([
    ['missing.test', undefined, /NXDOMAIN$/],
    ['broken.test', 'SERVFAIL', /SERVFAIL$/],
    ['mute.test', 'silence', /./],
  ] as const)('a failed lookup defers: %s', async ([domain, MX, cause]) => {
    if (MX) publish({ [domain]: { MX, A: [world().peer.address] } });
    const outcome = await world().outcome(`ada@${domain}`);
    expect(outcome).toContain(`TransientFailure 451 4.4.4 failed to resolve queue ${domain}: MX lookup for ${domain}`);
    expect(outcome).toMatch(cause);
  });

  test('hosts without any address defer', async () => {
    publish({ 'hollow.test': { MX: ['mx.hollow.test'] } });
    expect(await world().outcome('ada@hollow.test')).toMatch(/^TransientFailure 451 4\.4\.4 MX didn't resolve to any/);
  });

  test('a truncated answer is fetched again over TCP', async () => {
    publish({ 'large.test': { MX: ['mx.example.test'], truncated: true } });
    expect(await world().outcome('ada@large.test')).toMatch(/^Delivery /);
    expect(queriesFor('large.test').at(-1)?.transport).toBe('tcp');
  });

  test('one answer serves many messages', async () => {
    const peer = await world().domain('cached.test');
    const recipients = addresses(20, 'cached.test');
    await world().server.sendEach(recipients);
    await peer.waitForAll(recipients);
    expect(queriesFor('cached.test')).toHaveLength(1);
  });

  test('a changed MX is followed once its TTL has passed', async () => {
    const newHost = await world().host('mx.new-provider.test');
    publish({ 'moving.test': { MX: ['mx.example.test'], ttl: 1 } });
    await world().attempt('before@moving.test');
    publish({ 'moving.test': { MX: ['mx.new-provider.test'] } });
    const recipients = addresses(2000, 'moving.test');
    await waitFor('mail at the new host', async () => {
      await world().attempt(recipients.pop() ?? '');
      return newHost.messages.length > 0;
    });
    expect(queriesFor('moving.test')).toHaveLength(2);
  });

  test('an address literal needs no lookup', async () => {
    const { address } = await world().host('literal.test');
    const lookups = world().dns.queries.length;
    expect(await world().attempt(`ada@[${address}]`)).toMatchObject({
      type: 'Delivery',
      site: `unspecified->${address}@smtp_client`,
    });
    expect(world().dns.queries).toHaveLength(lookups);
  });
});

describe('the next host is tried in the same attempt', () => {
  async function expectDeliveryByBackup(domain: string) {
    publish({ [domain]: { MX: [`mx1.${domain}`, 'mx.example.test'] } });
    expect(await world().attempt(`ada@${domain}`)).toMatchObject({
      type: 'Delivery',
      num_attempts: 0,
      peer_address: { name: 'mx.example.test.' },
    });
  }

  test('when the first has no address', () => expectDeliveryByBackup('unlisted.test'));

  test('when the first refuses the connection', async () => {
    publish({ 'mx1.down.test': { A: [world().unusedAddress()] } });
    await expectDeliveryByBackup('down.test');
  });

  test.for(['421', '554'])('when the first greets with %s', async (code) => {
    await world().host(`mx1.greets-${code}.test`, { greeting: `${code} go away` });
    await expectDeliveryByBackup(`greets-${code}.test`);
  });

  test('when the first is in skip_hosts', async () => {
    const skipped = await world().host('mx1.skips.test', {}, '127.0.9.1');
    await expectDeliveryByBackup('skips.test');
    expect(skipped.sessions).toEqual([]);
  });

  test('when the IPv6 address is dead and the IPv4 address is live', async () => {
    const hasIpv6 = Object.values(networkInterfaces()).some((list) => list?.some(({ address }) => address === '::1'));
    publish({ 'mx.dual.test': { AAAA: ['::1'] } });
    if (hasIpv6) await world().host('mx.dual.test', { greeting: hangUp }, '::1');
    await world().domain('dual.test');
    // Addresses are shuffled for each connection, and here each message has its own.
    const recipients = addresses(8, 'dual.test');
    await world().server.sendEach(recipients);
    for (const recipient of recipients) {
      expect((await world().server.records.firstAttempt(recipient)).type).toBe('Delivery');
    }
  });

  test('but not after a permanent refusal of the message', async () => {
    publish({ 'final.test': { MX: ['mx1.final.test', 'mx2.final.test'] } });
    await world().host('mx1.final.test', { RCPT: '550 5.1.1 no such user' });
    const backup = await world().host('mx2.final.test');
    expect(await world().outcome('ada@final.test')).toMatch(/^Bounce /);
    expect(backup.sessions).toEqual([]);
  });
});

describe('when every address is in skip_hosts', () => {
  test('the message bounces', async () => {
    publish({ 'all-skipped.test': { A: ['127.0.9.2'] } });
    expect(await world().outcome('ada@all-skipped.test')).toBe(
      'Bounce 550 5.4.4 MX consisted solely of hosts on the skip_hosts list',
    );
  });

  test('it is only deferred if a lookup failed, which may have hidden a usable address', async () => {
    publish({ 'half-known.test': { A: ['127.0.9.2'], AAAA: 'SERVFAIL' } });
    expect(await world().outcome('ada@half-known.test')).toMatch(/^TransientFailure 451 4\.4\.4 /);
  });
});

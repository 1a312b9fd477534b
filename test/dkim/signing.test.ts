import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { describe, expect, test } from 'vitest';
import {
  AWKWARD_MESSAGES,
  ED25519_KEY,
  everyKindOfSignature,
  pem,
  RSA_KEY,
  type Tags,
  verifiedSignatures,
} from '../support/dkim.js';
import { inject, injection } from '../support/inject.js';
import { shared } from '../support/lifetime.js';
import { addresses, message } from '../support/mail.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const KEYS = { 'rsa.key': pem(RSA_KEY), 'ed25519.key': pem(ED25519_KEY) };
const from = (address: string): string => `From: ${address}\r\nX-Tenant: acme\r\nSubject: Test\r\n\r\nHello.\r\n`;
const namesOf = (signatures: Tags[]): string[] => signatures.map(({ s, d }) => `${s} ${d}`);
let sent = 0;

async function offer(world: World, data: string, listener = 0, user = `user-${++sent}`) {
  const to = `${user}@example.test`;
  const client = await world.server.connect({ listener }).greet();
  return { to, reply: await client.send({ to, data }) };
}

async function relay(world: World, data: string, listener?: number, user?: string): Promise<Buffer> {
  const { to, reply } = await offer(world, data, listener, user);
  expect(reply).toMatch(/^250/);
  return (await world.peer.waitForMessage(to)).data;
}

describe('every algorithm and canonicalisation', () => {
  const world = shared(() =>
    World.start({
      shards: 1,
      listeners: [{}, { invalid_line_endings: 'Allow' }, { line_length_hard_limit: 2000 }],
      config: { dkim: ['dkim.toml'] },
      files: { ...KEYS, 'dkim.toml': stringify(everyKindOfSignature((algo) => `${algo}.key`)) },
    }),
  );

  test.each(Object.entries(AWKWARD_MESSAGES))('verifies with %s', async (_name, data) => {
    const signatures = verifiedSignatures(await relay(world(), data));
    expect(new Set(signatures.map(({ a, c }) => `${a} ${c}`)).size).toBe(8);
  });

  test('bare line ends become CRLF even where the listener allows them', async () => {
    const data = await relay(world(), AWKWARD_MESSAGES['mixed line ends'], 1);
    expect(data.toString()).not.toMatch(/\r(?!\n)|(?<!\r)\n/);
    expect(verifiedSignatures(data)).toHaveLength(8);
  });

  test('a header line of 1,500 bytes is refused, and verifies where it is allowed or injected', async () => {
    const data = `From: news@app.test\r\nSubject: ${'word '.repeat(298)}.\r\n\r\nHello.\r\n`;
    expect((await offer(world(), data)).reply).toMatch(/^500 /);
    expect(verifiedSignatures(await relay(world(), data, 2))).toHaveLength(8);
    const content = { from: { email: 'news@app.test' }, subject: 'word '.repeat(300), text_body: 'x'.repeat(1500) };
    await inject(world().server, injection(['injected@example.test'], { content }));
    const injected = (await world().peer.waitForMessage('injected@example.test')).data;
    expect(String(injected)).not.toMatch(/.{999}/);
    expect(verifiedSignatures(injected)).toHaveLength(8);
  });

  test('messages that are signed together each get their own signatures', async () => {
    const bodies = addresses(40, 'example.test').map((to, index) => [to, message(`${to}  \r\n`.repeat(index * 200))]);
    await Promise.all(bodies.map(([to, data]) => world().server.send({ to, data })));
    for (const [to] of bodies) expect(verifiedSignatures((await world().peer.waitForMessage(to)).data)).toHaveLength(8);
  });
});

describe('a DKIM file', () => {
  const rules = {
    base: { selector: 'one', additional_signatures: ['fallback'] },
    domain: {
      'app.test': { filename: 'rsa.key', headers: ['From', 'Subject', 'Cc', 'X-Tenant', 'X-KumoRef'] },
      '*.app.test': { selector: 'wild', filename: { key_data: pem(RSA_KEY) }, expiration: 3600 },
      'Bücher.test': { algo: 'ed25519', filename: { event_name: 'get_key' } },
      'over.test': { filename: 'rsa.key', over_sign: true, headers: ['From', 'Subject', 'Cc'] },
      'late.test': { filename: 'late.key' },
      'wrong.test': { filename: 'ed25519.key' },
    },
    signature: { fallback: { domain: 'esp.test', filename: 'rsa.key', policy: 'OnlyIfMissingDomainBlock' } },
  };
  const world = shared(() =>
    World.start({
      shards: 1,
      listeners: [{}, { invalid_line_endings: 'Allow' }],
      config: { dkim: ['dkim.toml'] },
      queuesFile: { tenant_header: 'X-Tenant', remove_tenant_header: true, tenant: { acme: {} } },
      files: { ...KEYS, 'dkim.toml': stringify(rules) },
      policy: `mta.on('get_key', () => ${JSON.stringify(pem(ED25519_KEY))});`,
    }),
  );

  test.each([
    ['News <news@APP.test>', 'one app.test'],
    ['news@a.b.app.test', 'wild a.b.app.test'],
    ['news@bücher.test', 'one xn--bcher-kva.test'],
    ['"news@app.test" <news@other.test>', 'one esp.test'],
    ['nobody:;', 'one esp.test'],
  ])('signs mail from %s as %s', async (address, signer) => {
    expect(namesOf(verifiedSignatures(await relay(world(), from(address))))).toEqual([signer]);
  });

  test('each recipient is signed after its trace headers and the queues file', async () => {
    const to = addresses(3, 'example.test');
    await world().server.send({ to, data: from('news@app.test') });
    for (const recipient of to) {
      const { data } = await world().peer.waitForMessage(recipient);
      expect(data.toString()).toMatch(/^DKIM-Signature:/);
      expect(verifiedSignatures(data)).toMatchObject([{ h: 'from:subject:x-kumoref', c: 'relaxed/relaxed' }]);
    }
  });

  test('bare line ends are put right in headers that the queues file has changed', async () => {
    const data = await relay(world(), `${from('news@app.test').replaceAll('\r', '')}End\r\n`, 1);
    expect(data.toString()).toMatch(/\r\nFrom: news@app.test\r\nSubject: Test\r\n\r\nHello.\r\nEnd\r\n$/);
    expect(verifiedSignatures(data)).toHaveLength(1);
  });

  test('over-signing breaks the signature if a header is added', async () => {
    const data = await relay(world(), from('news@over.test'));
    expect(verifiedSignatures(data)).toMatchObject([{ h: 'from:from:subject:subject:cc' }]);
    expect(() => verifiedSignatures(Buffer.from(`Subject: Other\r\n${data}`))).toThrow('wrong signature');
  });

  test('expiration counts from the time of signing', async () => {
    const [{ t, x }] = verifiedSignatures(await relay(world(), from('news@sub.app.test')));
    expect(Math.abs(Number(t) - Date.now() / 1000)).toBeLessThan(60);
    expect(Number(x) - Number(t)).toBe(3600);
  });

  test('refuses a message without a From header', async () => {
    const { reply } = await offer(world(), 'X-Tenant: acme\r\nX-From: a@app.test\r\n\r\nFrom: a@app.test\r\n');
    expect(reply).toBe('552 5.6.0 DKIM signing requires a From header, but it is missing from this message');
  });

  test('a key that cannot be used costs a 451, until it is there', async () => {
    const { server, peer } = world();
    const refused = await offer(world(), from('news@late.test'));
    expect(refused.reply).toMatch(/^451 4.3.0/);
    expect((await offer(world(), from('news@wrong.test'))).reply).toMatch(/^451 4.3.0/);
    await server.says(/the key of one._domainkey.late.test: .* \(ENOENT\)/);
    writeFileSync(join(server.folder, 'late.key'), pem(RSA_KEY));
    const to = await waitFor('the key to be read', async () => {
      const { to, reply } = await offer(world(), from('news@late.test'));
      return reply.startsWith('250') && to;
    });
    expect(verifiedSignatures((await peer.waitForMessage(to)).data)).toHaveLength(1);
    expect(peer.recipients).not.toContain(refused.to);
  });

  test('is reloaded', async () => {
    const changed = { ...rules, base: { ...rules.base, selector: 'two', additional_signatures: [] } };
    await world().server.reload({ files: { 'dkim.toml': stringify(changed) } });
    expect(namesOf(verifiedSignatures(await relay(world(), from('news@app.test'))))).toEqual(['two app.test']);
    expect(verifiedSignatures(await relay(world(), from('news@other.test')))).toEqual([]);
  });
});

describe('a policy', () => {
  const world = shared(() =>
    World.start({
      shards: 1,
      listeners: [{}, { data_processing_timeout: '100ms' }],
      files: KEYS,
      policy: `
        const rsa = mta.dkim.rsaSha256Signer({ domain: 'app.test', selector: 'all', key: 'rsa.key' });
        const ed = mta.dkim.ed25519Signer({ domain: 'app.test', selector: 'own', key: 'ed25519.key' });
        const slow = mta.dkim.rsaSha256Signer({ domain: 'app.test', selector: 'slow', key: { event_name: 'get_key' } });
        mta.on('get_key', () => new Promise(() => {}));
        mta.on('smtp_server_data', (message) => message.recipientList().length > 1 && message.dkimSign(rsa));
        mta.on('smtp_server_message_received', (message) => {
          const { user } = message.recipient();
          if (user.startsWith('own')) message.dkimSign(ed);
          if (user === 'slow') message.dkimSign(slow);
          if (user === 'nonsense') message.dkimSign({ ...rsa });
          if (user.endsWith('replaced')) message.setData('From: a@app.test\\n\\nFor  ' + user);
          message.appendHeader('To', message.recipient().email);
        });
        mta.on('throttle_insert_ready_queue', (message) => {
          if (message.recipient().user === 'queued') message.dkimSign(rsa);
        });`,
    }),
  );

  test('signs for all recipients or for one, over the changes that follow the call', async () => {
    const to = ['plain', 'own', 'replaced', 'own-replaced'].map((user) => `${user}@example.test`);
    await world().server.send({ to });
    for (const recipient of to) {
      const signatures = verifiedSignatures((await world().peer.waitForMessage(recipient)).data);
      expect(signatures.map(({ s }) => s)).toEqual(recipient.startsWith('own') ? ['own', 'all'] : ['all']);
      expect(signatures[0].h).toContain('from:to');
    }
  });

  test('needs a From header only where it signs', async () => {
    expect(verifiedSignatures(await relay(world(), 'Subject: Test\r\n\r\n'))).toEqual([]);
    expect((await offer(world(), 'Subject: Test\r\n\r\n', 0, 'own')).reply).toMatch(/^552 5.6.0/);
  });

  test('a key that never comes ends in a time-out', async () => {
    expect((await offer(world(), message(), 1, 'slow')).reply).toBe(
      '451 4.4.5 data_processing_timeout exceeded (dkim)',
    );
  });

  test('is told when it signs with something else, or too late', async () => {
    expect((await offer(world(), message(), 0, 'nonsense')).reply).toMatch(/^421/);
    await world().server.says(/dkimSign takes a signer from mta.dkim/);
    await offer(world(), message(), 0, 'queued');
    await world().server.says(/can be signed only while it is being received/);
  });
});

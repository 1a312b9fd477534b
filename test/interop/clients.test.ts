import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { createTransport } from 'nodemailer';
import { describe, expect, test } from 'vitest';
import { AUTHORITY_PEM } from '../support/certificates.js';
import { HOSTNAME, LISTENER_TLS } from '../support/config.js';
import { onCleanup, shared, temporaryFolder } from '../support/lifetime.js';
import { message, messageOfSize, SENDER, splitTrace, withoutTrace } from '../support/mail.js';
import { run } from '../support/process.js';
import { Wire } from '../support/wire.js';
import { World } from '../support/world.js';
import { startPostfix } from './postfix.js';

const world = shared(async () => {
  const started = await World.start({ listeners: [{}, LISTENER_TLS] });
  const address = started.unusedAddress();
  started.dns.zone['postfix.test'] = { MX: ['mx.postfix.test'] };
  started.dns.zone['mx.postfix.test'] = { A: [address] };
  await startPostfix('mx.postfix.test', `${address}:${started.peer.port}`, started.peer);
  return started;
});

const SMTPLIB = `
import smtplib, sys
port, sender, to, path = sys.argv[1:]
with smtplib.SMTP('127.0.0.1', int(port), 'app.test') as smtp, open(path, 'rb') as data:
    smtp.sendmail(sender, [to], data.read(), ['BODY=8BITMIME'])
`;

function saved(data: string): string {
  const path = join(temporaryFolder(), 'message.eml');
  writeFileSync(path, data);
  return path;
}

const CLIENTS: Record<string, (port: number, to: string, data: string) => Promise<unknown>> = {
  swaks: (port, to, data) =>
    run(
      'swaks',
      ...`--server 127.0.0.1:${port} --helo app.test --from ${SENDER} --to ${to} --pipeline --silent 2`.split(' '),
      ...['--data', `@${saved(data)}`],
    ),
  nodemailer: (port, to, raw) =>
    createTransport({ host: '127.0.0.1', port, name: 'app.test', ignoreTLS: true }).sendMail({
      envelope: { from: SENDER, to },
      raw,
    }),
  smtplib: (port, to, data) => run('python3', '-c', SMTPLIB, String(port), SENDER, to, saved(data)),
  'smtp-source': (port, to, data) =>
    run(
      'smtp-source',
      '-M',
      'app.test',
      '-f',
      SENDER,
      '-t',
      to,
      '-F',
      saved(data.replaceAll('\r', '')),
      `127.0.0.1:${port}`,
    ),
};

const MESSAGES = {
  dots: message('.\r\n..\r\n.hidden\r\nFrom here on\r\n\r\ntrailing space \r\n.\r\nend\r\n'),
  '8-bit': message('Grüße aus Köln. こんにちは。\r\n'),
  large: messageOfSize(3_000_000),
};

/** Stands between a client and the server, since some clients add a line to what they are given. */
async function tap(serverPort: number): Promise<{ port: number; sent: () => Promise<string | undefined> }> {
  let copy: Wire;
  const proxy = createServer((socket) => {
    copy = new Wire(socket);
    pipeline(socket, connect(serverPort, '127.0.0.1'), socket, () => {});
  }).listen(0, '127.0.0.1');
  onCleanup(() => proxy.close());
  await once(proxy, 'listening');
  const sent = async () => {
    while (!/^(DATA|undefined)$/i.test(String(await copy.readLine())));
    return (await copy.readData())?.toString();
  };
  return { port: (proxy.address() as AddressInfo).port, sent };
}

describe.for([
  ['bulk', 0],
  ['smtp-server', 1],
] as const)('through the %s listener to Postfix', ([listener, index]) => {
  describe.for(Object.entries(CLIENTS))('%s', ([client, send]) => {
    test.for(Object.entries(MESSAGES))('%s', async ([name, data]) => {
      const to = `${listener}.${client}.${name}@postfix.test`;
      const { port, sent } = await tap(world().server.ports[index] ?? 0);
      await send(port, to, data);
      const submitted = await sent();
      expect(submitted?.trimEnd()).toBe(data.trimEnd());

      const arrival = await world().peer.waitForMessage(to);
      expect(arrival.from).toBe(SENDER);
      expect(withoutTrace(arrival.data)).toBe(submitted);
      expect(splitTrace(arrival.data).trace.join()).toMatch(/by mx\.postfix\.test \(Postfix\).*by mta\.test/);
    });
  });
});

test('mail can be encrypted on both hops, with both certificates verified', async () => {
  const to = 'encrypted@postfix.test';
  const tls = { ca: AUTHORITY_PEM, servername: HOSTNAME };
  const transport = createTransport({ host: '127.0.0.1', port: world().server.ports[1], requireTLS: true, tls });
  await transport.sendMail({ from: SENDER, to, text: 'Hello.' });
  const { trace } = splitTrace((await world().peer.waitForMessage(to)).data);
  expect(trace.filter((header) => header.includes(' with ESMTPS '))).toHaveLength(2);
});

test("Postfix's refusal of a recipient is a bounce", async () => {
  expect(await world().outcome('nobody@postfix.test')).toMatch(/^Bounce 554 5\.7\.1 .*Recipient address rejected/);
});

import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { expect, test } from 'vitest';
import type { Figures } from '../../bench/measure/figures.js';
import { measureRun } from '../../bench/measure/run.js';
import type { Contender } from '../../bench/servers/contender.js';
import { SMART_HOST } from '../../bench/suites.js';
import { LOOPBACK, listenOnFreePort } from '../../src/main/demo/sandbox/loopback.js';

/** Turns a message into the copies of it that are passed on. */
type Mishap = (content: string) => string[];

/** A relay that works, except for what befalls the eighth message. */
function relayWith(mishap: Mishap): Contender {
  return {
    name: 'faulty relay',
    async start({ peers }, defer) {
      let received = 0;
      const server = new SMTPServer({
        logger: false,
        disabledCommands: ['AUTH', 'STARTTLS'],
        disableReverseLookup: true,
        async onData(stream, { envelope }, done) {
          const content = await text(stream);
          const commands = `MAIL FROM:<>\r\nRCPT TO:<${envelope.rcptTo[0]?.address}>\r\nDATA\r\n`;
          const copies = ++received === 8 ? mishap(content) : [content];
          const dialog = copies.map((copy) => `${commands}${copy}.\r\n`).join('');
          await once(connect(peers.smtp, LOOPBACK).end(dialog).resume(), 'close');
          done(null);
        },
      });
      defer(() => server.close());
      return { pid: process.pid, smtpPort: await listenOnFreePort(server.server) };
    },
  };
}

function measure(mishap: Mishap): Promise<Figures> {
  const load = { messageBytes: 1000, connections: 2, domains: 3 };
  const limit = { messages: 5, durationMs: 30_000 };
  const plan = { warmUp: limit, measured: limit, patienceMs: 2000, signal: new AbortController().signal };
  return measureRun(relayWith(mishap), { name: 'tiny', summary: '', load, settings: SMART_HOST }, plan, () => {});
}

test.concurrent('a run passes when every message arrives once, and leaves the warm-up out of its count', async () => {
  expect(await measure((content) => [content])).toMatchObject({ messages: 5 });
});

test.concurrent.each<[string, Mishap, string]>([
  ['dropped', () => [], '1 lost, 0 repeated, 0 damaged'],
  ['sent twice', (content) => [content, content], '0 lost, 1 repeated, 0 damaged'],
  ['missing a line', (content) => [content.replace(/Lorem.*\r\n/, '')], '1 lost, 0 repeated, 1 damaged'],
  ["given another's body", (content) => [content.replace(/\d\r\n$/, '0\r\n')], '1 lost, 0 repeated, 1 damaged'],
])('a run fails when one message is %s', async (_, mishap, verdict) => {
  await expect(measure(mishap)).rejects.toThrow(verdict);
});

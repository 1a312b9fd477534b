import { EventEmitter } from 'node:events';
import { expect, test, vi } from 'vitest';
import { checkContent, withCrlf } from '../../src/main/intake/content.js';
import { BulkConnection } from '../../src/main/smtp/bulk-connection.js';
import { parsePathCommand } from '../../src/main/smtp/path-command.js';
import { parseProxyHeader } from '../../src/main/smtp/proxy-header.js';
import { reply } from '../../src/main/smtp/reply.js';
import { readAddress } from '../../src/main/smtp/xclient.js';
import { smtpListenerSchema } from '../../src/shared/config/listener-config.js';
import { LONGEST_REPLY_BYTES, ReplyParser } from '../../src/workers/smtp/reply-parser.js';
import { proxyHeader } from '../../src/workers/sources/proxy-header.js';
import { fc } from '../unit/property.js';
import { damaged, everySplit, textOf, unlessRefused } from './properties.js';

// Only a socket without a kernel behind it is read exactly where the test cuts.
vi.mock('../../src/main/smtp/direct-reads.js', () => ({
  withDirectReads: (socket, onBytes) => Object.assign(socket, { onBytes }),
}));

const LONGEST_LINE = 12;
const config = smtpListenerSchema.parse({ line_length_hard_limit: LONGEST_LINE, invalid_line_endings: 'Allow' });
const lines = textOf('\r\n', '\r', '\n', '.', 'a', '\r\n.', 'QUIT');

/** What a bulk connection writes, if its session echoes each command and message. `isSlow` delays the answers to messages. */
function converse(chunks: Buffer[], isSlow: boolean): string {
  let written = '';
  const nothing = () => {};
  const write = (text: string) => {
    written += text;
  };
  const socket = Object.assign(new EventEmitter(), {
    write,
    setTimeout: nothing,
    pause: nothing,
    isPaused: () => false,
  });
  const waiting: Array<() => void> = [];
  const lineTooLong = () => reply(500, 'too long');
  const session = {
    service: { config, intake: { budget: new Proxy({}, { get: () => () => true }) } },
    trace: { connected: nothing },
    greet: () => reply(220, 'hello'),
    lineTooLong,
    command(line: string) {
      if (Buffer.byteLength(line) > LONGEST_LINE) return lineTooLong();
      return reply(line === 'DATA' ? 354 : 250, JSON.stringify(line));
    },
    message(data: Buffer, _isStuffed: boolean, done) {
      const answer = () => done(reply(251, JSON.stringify(String(data))));
      if (isSlow) waiting.push(answer);
      else answer();
    },
  };
  new BulkConnection(socket, session, nothing);
  for (const chunk of chunks) {
    // The real read buffer is used again for the next read.
    const read = Buffer.from(Uint8Array.from(chunk).buffer);
    socket.onBytes(read);
    read.fill('#');
  }
  for (const answer of waiting) answer();
  return written;
}

test('the bulk listener finds the same commands and messages at every split', () => {
  const command = fc.tuple(textOf('NOOP', ' ', 'é', '.', '\rx'), fc.constantFrom('\r\n', '\n')).map(([line, end]) => ({
    sent: line + end,
    answer: Buffer.byteLength(line) > LONGEST_LINE ? '500 too long\r\n' : `250 ${JSON.stringify(line)}\r\n`,
  }));
  const message = fc
    .oneof(
      fc.constant(''),
      lines.map((text) => `${text}\r\n`.replace(/(?<=^|\r\n)\./g, '..')),
    )
    .map((data) => ({
      sent: `DATA\r\n${data}.\r\n`,
      answer: `354 "DATA"\r\n251 ${JSON.stringify(data)}\r\n`,
    }));
  fc.assert(
    fc.property(fc.array(fc.oneof(command, message), { maxLength: 5 }), fc.boolean(), (steps, isSlow) => {
      const wire = Buffer.from(steps.map(({ sent }) => sent).join(''));
      const outcomes = new Set(everySplit(wire).map((chunks) => converse(chunks, isSlow)));
      expect([...outcomes]).toEqual([`220 hello\r\n${steps.map(({ answer }) => answer).join('')}`]);
    }),
    { numRuns: 100 },
  );
});

test('dots are removed and line ends mended as the simplest statement of each rule would', () =>
  fc.assert(
    fc.property(lines, (text) => {
      const { data } = checkContent(Buffer.from(text), true, { ...config, line_length_hard_limit: 998 });
      expect(String(data)).toBe(text.replace(/(?<=^|\r\n)\.|(?<=\n)\.(?=\.)/g, ''));
      expect(String(withCrlf(Buffer.from(text)))).toBe(text.replace(/\r\n|\r|\n/g, '\r\n'));
    }),
  ));

test('a path command gives back its address and parameters, however it is spaced', () =>
  fc.assert(
    fc.property(
      fc.oneof(fc.emailAddress(), fc.constantFrom('', '"a >\\" b"@c.test')),
      fc.array(fc.constantFrom('size=1', 'BODY=7BIT', 'SMTPUTF8')),
      fc.constantFrom(' ', '   '),
      fc.constantFrom('', '@a.test,@b.test:'),
      (address, parameters, gap, route) =>
        void expect(
          parsePathCommand([`From:${gap.slice(1)}<${route}${address}>`, ...parameters].join(gap), 'FROM:'),
        ).toEqual({
          address,
          parameters: parameters.map((parameter) => parameter.toUpperCase()),
        }),
    ),
  ));

/** The replies, then the cause if the stream is refused. */
function readReplies(chunks: Buffer[]): unknown[] {
  const parser = new ReplyParser();
  const seen: unknown[] = [];
  const read = () => chunks.map((chunk) => parser.push(chunk, (whole) => seen.push(whole)));
  if (unlessRefused(read, /^malformed reply|^reply longer than/) === undefined) seen.push('refused');
  return seen;
}

function outcomesAtEverySplit(wire: string): unknown[] {
  const outcomes = new Set(everySplit(Buffer.from(wire)).map((chunks) => JSON.stringify(readReplies(chunks))));
  return [...outcomes].map((json) => JSON.parse(json));
}

test('the replies that we write are the replies that we read, at every split', () => {
  const text = textOf('a', ' ', '-', '250', 'é', '😀');
  const any = fc.record({
    code: fc.integer({ min: 200, max: 599 }),
    lines: fc.array(text, { minLength: 1, maxLength: 3 }),
  });
  fc.assert(
    fc.property(fc.array(any, { maxLength: 3 }), (replies) => {
      const wire = replies.map((one) => reply(one.code, ...one.lines).wire).join('');
      expect(outcomesAtEverySplit(wire)).toEqual([replies]);
    }),
    { numRuns: 100 },
  );
});

test('damaged replies have one outcome at every split', () =>
  fc.assert(
    fc.property(damaged(['250-a\r\n250 b\r\n421\n'], textOf('\r', '\n', '-', '2', '\0')), (wire) => {
      expect(outcomesAtEverySplit(wire)).toHaveLength(1);
    }),
  ));

test('the limit on a reply is exact, even if its line end is split', () => {
  const line = Buffer.from(`${'250 '.padEnd(LONGEST_REPLY_BYTES, 'x')}\r`);
  expect(readReplies([line, Buffer.from('\n')])).toMatchObject([{ code: 250 }]);
  expect(readReplies([line, Buffer.from('x\n')])).toEqual(['refused']);
});

const port = fc.nat(65535);
const addressPair = fc.oneof(fc.tuple(fc.ipV4(), fc.ipV4()), fc.tuple(fc.ipV6(), fc.ipV6()));

test('a PROXY header of either version is incomplete until its last byte, and then gives its ends', () =>
  fc.assert(
    fc.property(addressPair, port, fc.boolean(), ([from, to], localPort, isText) => {
      const text = `PROXY TCP${from.includes(':') ? 6 : 4} ${from} ${to} 0 ${localPort}\r\n`;
      const header = isText ? Buffer.from(text) : proxyHeader(from, { address: to, port: localPort });
      const starts = Array.from(header, (_byte, size) => parseProxyHeader(header.subarray(0, size)));
      expect(new Set(starts)).toEqual(new Set(['incomplete']));
      expect(parseProxyHeader(Buffer.concat([header, Buffer.from('EHLO a\r\n')]))).toEqual({
        size: header.length,
        ends: { address: readAddress(from), port: 0, localAddress: readAddress(to), localPort },
      });
    }),
    { numRuns: 100 },
  ));

test('the verdict on a damaged PROXY header does not change with further bytes', () => {
  const headers = [
    'PROXY TCP4 192.0.2.1 192.0.2.2 1 25\r\n',
    proxyHeader('::1', { address: '::2', port: 25 }).toString('latin1'),
  ];
  fc.assert(
    fc.property(damaged(headers), (text) => {
      const bytes = Buffer.from(text.padEnd(120, 'x'), 'latin1');
      const verdicts = Array.from(bytes, (_byte, size) => JSON.stringify(parseProxyHeader(bytes.subarray(0, size))));
      const decided = verdicts.findIndex((verdict) => verdict !== '"incomplete"');
      expect(decided < 0 || verdicts.slice(decided).every((verdict) => verdict === verdicts[decided])).toBe(true);
    }),
    { numRuns: 150 },
  );
});

import { describe, expect, test } from 'vitest';
import { checkContent } from '../../src/main/intake/content.js';
import { DataEndFinder } from '../../src/main/smtp/data-end.js';
import { BounceClassifier } from '../../src/shared/bounces/classifier.js';
import { smtpListenerSchema } from '../../src/shared/config/listener-config.js';
import { formatResponse, joinLines, response } from '../../src/shared/smtp/response.js';
import { classifyRefusal } from '../../src/workers/smtp/classify.js';
import { DataStream } from '../../src/workers/smtp/data-stream.js';
import { ReplyParser } from '../../src/workers/smtp/reply-parser.js';
import { cutAt, fc } from './property.js';

const awkwardText = fc
  .array(fc.constantFrom('\r\n', '\r', '\n', '.', 'a', '\r\n.', '\xe9'), { size: 'medium' })
  .map((parts) => parts.join(''));
const cuts = fc.array(fc.nat(), { size: 'medium' });
const limits = (keys = {}) => smtpListenerSchema.parse(keys);

function send({ data, hasDotLines }, pieceBytes: number) {
  const read = (_entry, offset: number, target: Buffer) => data.copy(target, 0, offset);
  const stream = new DataStream({ size: data.length, hasDotLines }, read, pieceBytes);
  let wire = '';
  while (!stream.isDone) wire += stream.next().toString('latin1');
  return wire;
}

test('only CRLF.CRLF ends the data, wherever the stream is cut', () =>
  fc.assert(
    fc.property(awkwardText, cuts, (text, offsets) => {
      const wire = `${text}\r\n.\r\nQUIT\r\n`;
      const finder = new DataEndFinder();
      let consumed = 0;
      for (const chunk of cutAt(Buffer.from(wire, 'latin1'), offsets)) {
        const end = finder.find(chunk);
        consumed += end < 0 ? chunk.length : end;
        if (end >= 0) break;
      }
      expect(consumed).toBe(`\r\n${wire}`.indexOf('\r\n.\r\n') + 3);
    }),
  ));

test('a message comes through sending and receiving with only its line ends changed', () =>
  fc.assert(
    fc.property(awkwardText, fc.integer({ min: 1, max: 40 }), (text, pieceBytes) => {
      const content = checkContent(Buffer.from(`${text}\r\n`, 'latin1'), false, limits());
      const received = checkContent(Buffer.from(send(content, pieceBytes).slice(0, -3), 'latin1'), true, limits());
      expect(received.data.toString('latin1')).toBe(`${text}\r\n`.replace(/\r\n|\r|\n/g, '\r\n'));
      expect(received.is8bit).toBe(text.includes('\xe9'));
    }),
  ));

test('with bare line ends allowed, no peer can find an early end in what we send', () =>
  fc.assert(
    fc.property(awkwardText, fc.integer({ min: 1, max: 40 }), (text, pieceBytes) => {
      const content = checkContent(Buffer.from(text, 'latin1'), false, limits({ invalid_line_endings: 'Allow' }));
      const wire = `\r\n${send(content, pieceBytes)}`;
      expect(wire.endsWith('\r\n.\r\n')).toBe(true);
      expect(wire.slice(0, -3)).not.toMatch(/[\r\n]\.[\r\n]/);
    }),
  ));

describe('message checks', () => {
  const codeFor = (text: string, keys = {}) => checkContent(Buffer.from(text), true, limits(keys)).code;

  test('a doubled dot counts towards neither the line nor the size limit', () => {
    const keys = { line_length_hard_limit: 4, max_message_size: 6 };
    expect(codeFor('..abc\r\n', keys)).toBeUndefined();
    expect(codeFor('abcde\r\n', { line_length_hard_limit: 4 })).toBe(500);
    expect(codeFor('a\r\nbc\r\n', keys)).toBe(552);
  });

  test('only Received headers count towards a loop', () => {
    const keys = { max_received_headers: 2 };
    expect(codeFor('Received: a\r\nRECEIVED: b\r\n\r\n', keys)).toBe(554);
    expect(codeFor('Received: a\r\nReceived-SPF: b\r\n\r\nReceived: c\r\n', keys)).toBeUndefined();
  });
});

describe('replies', () => {
  const parse = (chunks: Buffer[]) => {
    const parser = new ReplyParser();
    const replies = [];
    for (const chunk of chunks)
      parser.push(chunk, ({ code, lines }) => replies.push(formatResponse(joinLines(code, lines, null))));
    return replies;
  };

  test('are read the same wherever the stream is cut', () =>
    fc.assert(
      fc.property(cuts, (offsets) => {
        const wire = Buffer.from('250\r\n421-4.7.2 please\r\n421 4.7.2 slow dówn\r\n354 go\n');
        expect(parse(cutAt(wire, offsets))).toEqual(['250 ', '421 4.7.2 please slow dówn', '354 go']);
      }),
    ));

  test.each([['hello\r\n'], ['2500 x\r\n'], ['250-x\r\n'.repeat(20_000)], ['2'.repeat(70_000)]])(
    'a malformed or endless one is refused (%#)',
    (wire) => expect(() => parse([Buffer.from(wire)])).toThrow(/malformed|longer than/),
  );

  test.each([
    [552, 'full', 'RCPT TO:<a@b.test>', 'deferred'],
    [552, '4.5.3 too many', 'RCPT TO:<a@b.test>', 'deferred'],
    [552, '5.2.2 full', 'RCPT TO:<a@b.test>', 'bounced'],
    [552, 'full', '.', 'bounced'],
    [503, 'out of order', 'DATA', 'deferred'],
    [354, 'unexpected', 'MAIL FROM:<>', 'deferred'],
  ])('%d %s to %s is %s', (code, text, command, verdict) =>
    expect(classifyRefusal(response(code, text, command), new BounceClassifier([]))).toBe(verdict),
  );
});

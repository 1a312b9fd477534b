import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseReport } from '../../src/main/reports/report.js';
import { BOUNCE, complaintAbout, multipartReport, STATUS } from './samples.js';

const parse = (text: string) => parseReport(Buffer.from(text));
const COMPLAINT = complaintAbout('X-KumoRef: e30=\r\nSubject: Hi\r\n\r\n');

test.for([
  ['bare line feeds', BOUNCE.replaceAll('\r\n', '\n')],
  ['no last delimiter', BOUNCE.replace('--cut here--\r\n', '')],
  ['a line that only starts like the delimiter', BOUNCE.replace('For people.', '--cut here--not')],
  [
    'base64',
    multipartReport(
      'delivery-status',
      `Content-Type: message/global-delivery-status\nContent-Transfer-Encoding: base64\n\n${btoa(STATUS)}`,
    ),
  ],
])('a bounce with %s reads the same', ([, text = '']) => {
  expect(parse(text)).toMatchObject({ failures: [{ recipient: 'gone@far.test' }, { recipient: 'full@far.test' }] });
});

test('a UTF-8 recipient is unescaped', () => {
  const bounce = parse(BOUNCE.replace('rfc822; full@', 'utf-8; j\\x{F6}rg@'));
  expect(bounce).toMatchObject({ failures: [{}, { recipient: 'jörg@far.test' }] });
});

test.for([
  ['another multipart', BOUNCE.replace('Multipart/Report', 'multipart/mixed')],
  ['a status part about nobody', BOUNCE.replaceAll('Action:', 'Other:')],
  ['a complaint without its version', COMPLAINT.replace('Version:', 'Other:')],
])('%s is no report', ([, text = '']) => {
  expect(parse(text)).toBeUndefined();
});

test('no damage to a report makes the parser throw', () => {
  const damaged = fc
    .tuple(fc.constantFrom(BOUNCE, COMPLAINT), fc.nat(900), fc.nat(40), fc.string({ unit: 'binary' }))
    .map(([text, at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut));
  fc.assert(
    fc.property(damaged, (text) => void expect([undefined, 'bounce', 'complaint']).toContain(parse(text)?.kind)),
    { numRuns: 1000 },
  );
});

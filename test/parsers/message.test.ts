import { describe, expect, test } from 'vitest';
import { parseReport } from '../../src/main/reports/report.js';
import { ByteWriter } from '../../src/shared/bytes.js';
import { domainOf, isMailbox, wireAddress } from '../../src/shared/message/address.js';
import { CHANGES } from '../../src/shared/message/entry.js';
import { fieldValue, headerEnd, makeField, parseFields } from '../../src/shared/message/headers.js';
import { nextAllowed, parseScheduling } from '../../src/shared/message/scheduling.js';
import { isIntact, queueOf, readEntry, writeEntry } from '../../src/shared/spool/entry-format.js';
import { multipartReport } from '../reports/samples.js';
import { fc } from '../unit/property.js';
import { damaged, textOf, unlessRefused } from './properties.js';

describe('addresses', () => {
  test('an ordinary one is a mailbox, and is sent as it is', () =>
    fc.assert(fc.property(fc.emailAddress(), (address) => isMailbox(address) && wireAddress(address) === address)));

  test('no mailbox can break out of a command or a header, and its wire form has the same domain', () => {
    const marks = fc.constantFrom(
      '\r\n',
      '\t',
      ' ',
      '/',
      '/>',
      '?\n',
      '#<',
      '\\',
      '%41',
      '@',
      '"',
      '\0',
      '.',
      'é',
      'A',
    );
    fc.assert(
      fc.property(damaged(['pat@a.test', 'é@bücher.test', '"a b"@ü.test', 'a@[IPv6:::1]'], marks), (address) => {
        if (!isMailbox(address)) return;
        expect(address).not.toMatch(/\p{Cc}/u);
        expect(address.replace(/^".*"@/, '')).not.toMatch(/[ <>"\\]/);
        expect(domainOf(wireAddress(address))).toBe(domainOf(address));
      }),
      { numRuns: 1000 },
    );
  });
});

describe('headers', () => {
  const section = textOf('\r\n', '\n', '\r', ' ', '\t', ':', 'To', 'é');

  test('the section ends at the first empty line, and its fields hold every byte of it', () =>
    fc.assert(
      fc.property(section, (text) => {
        const end = headerEnd(Buffer.from(text, 'latin1'));
        expect(end).toBe(/(?<=^|\n)\r?\n/.exec(text)?.index ?? text.length);
        const raws = parseFields(text.slice(0, end)).map(({ raw }) => raw);
        expect(raws.join('')).toBe(text.slice(0, end));
        expect(raws.slice(1).filter((raw) => /^[ \t]/.test(raw))).toEqual([]);
        expect(raws.filter((raw) => /\n[^ \t]/.test(raw))).toEqual([]);
      }),
    ));

  test('any value makes one field with no blank line, which reads back with spaces for its line breaks', () =>
    fc.assert(
      fc.property(textOf(' ', ' \t ', '\r\n', '\n\n', 'Bcc: x', 'à', '😀', 'w'.repeat(76)), (value) => {
        const field = makeField('X-Note', value);
        expect(parseFields(field.raw)).toEqual([field]);
        expect(field.raw).not.toMatch(/\n[ \t]*\r\n/);
        expect(fieldValue(field)).toBe(value.replace(/[\r\n]+[ \t]*/g, ' ').trim());
      }),
      { numRuns: 1000 },
    ));

  test('encoded words of either kind read back, without the space between them', () => {
    const encode = (text: string, isBase64: boolean) =>
      isBase64
        ? `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`
        : `=?utf-8?q?${Buffer.from(text).toString('hex').replace(/../g, '=$&')}?=`;
    fc.assert(
      fc.property(fc.array(fc.tuple(textOf('a', ' ', '?=', '=?', '_', 'é', '😀'), fc.boolean())), (words) => {
        const raw = `Subject: ${words.map((word) => encode(...word)).join('\r\n ')}\r\n`;
        expect(fieldValue({ name: 'Subject', raw })).toBe(words.map(([text]) => text).join(''));
      }),
    );
  });
});

describe('scheduling', () => {
  const DAYS = ['Sun', 'Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat'];
  const HOUR_MS = 3600_000;
  const moment = fc.integer({ min: Date.UTC(2025, 0), max: Date.UTC(2035, 0) });

  test('the next allowed moment is the one that a search hour by hour finds', () => {
    const zone = fc.constantFrom(['UTC', 0], ['Asia/Tokyo', 9], ['Pacific/Honolulu', -10]);
    const hours = fc.uniqueArray(fc.nat(23), { minLength: 2, maxLength: 2 }).map((pair) => pair.sort((a, b) => a - b));
    fc.assert(
      fc.property(
        fc.subarray(DAYS, { minLength: 1 }),
        zone,
        hours,
        moment,
        (days, [tz, ahead], [start, end], fromMs) => {
          const isOpen = (ms: number) => {
            const local = new Date(ms + ahead * HOUR_MS);
            return days.includes(DAYS[local.getUTCDay()]) && local.getUTCHours() >= start && local.getUTCHours() < end;
          };
          let firstMs = fromMs;
          while (!isOpen(firstMs)) firstMs += HOUR_MS - (firstMs % HOUR_MS);
          const json = JSON.stringify({ dow: days.join(), tz, start: `${start}:00`, end: `${end}:00` });
          expect(nextAllowed(json, fromMs)).toBe(firstMs);
        },
      ),
    );
  });

  test('a damaged field is refused by name, or still gives a moment that is not in the past', () => {
    const good = {
      first_attempt: '2030-02-28T08:00:00.5+01:00',
      dow: 'Mon,tue',
      tz: 'UTC',
      start: '08:00',
      end: '12:30:00',
    };
    const change = fc
      .constantFrom(...Object.entries(good))
      .chain(([name, value]) =>
        damaged([value], textOf('0', '9', '3', ':', ',', '-')).map((text) => ({ [name]: text })),
      );
    fc.assert(
      fc.property(change, moment, (field, fromMs) => {
        const json = JSON.stringify({ ...good, ...field });
        if (unlessRefused(() => parseScheduling(json), /^(first_attempt|dow|tz|start|end) /) === undefined) return;
        expect(nextAllowed(json, fromMs)).toBeGreaterThanOrEqual(fromMs);
      }),
    );
  });
});

test('a bounce gives back the recipients that failed, in any encoding and with either line end', () => {
  const recipient = fc.record({
    address: fc.emailAddress(),
    hasFailed: fc.boolean(),
    code: fc.integer({ min: 400, max: 599 }),
  });
  const encoders = {
    '7bit': (text: string) => text,
    base64: (text: string) => btoa(text).replace(/.{76}/g, '$&\r\n'),
    'quoted-printable': (text: string) => text.replace(/[=:]/g, (mark) => (mark === '=' ? '=3D' : '=3A=\r\n')),
  };
  fc.assert(
    fc.property(
      fc.array(recipient, { minLength: 1, maxLength: 4 }),
      fc.constantFrom(...Object.entries(encoders)),
      fc.constantFrom('\r\n', '\n'),
      (recipients, [encoding, encode], lineEnd) => {
        const groups = recipients.map(
          ({ address, hasFailed, code }) =>
            `Final-Recipient: rfc822;\r\n <${address}>\r\nAction: ${hasFailed ? 'failed' : 'delayed'}\r\nDiagnostic-Code: smtp; ${code} no\r\n`,
        );
        const status = encode(['Reporting-MTA: dns; mx.test\r\n', ...groups].join('\r\n'));
        const part = `Content-Type: message/delivery-status\r\nContent-Transfer-Encoding: ${encoding}\r\n\r\n${status}`;
        const report = parseReport(Buffer.from(multipartReport('delivery-status', part).replace(/\r*\n/g, lineEnd)));
        expect(
          report.failures.map(({ recipient: address, response }) => ({
            address,
            hasFailed: true,
            code: response.code,
          })),
        ).toEqual(recipients.filter(({ hasFailed }) => hasFailed));
      },
    ),
    { numRuns: 100 },
  );
});

describe('the entry format', () => {
  const text = fc.string({ unit: 'grapheme' });
  const id = fc.uint8Array({ minLength: 16, maxLength: 16 }).map((bytes) => Buffer.from(bytes).toString('hex'));
  const ms = fc.integer({ min: 1, max: 2 ** 48 - 1 });
  const count = fc.integer({ min: 0, max: 2 ** 32 - 1 });
  const entries = fc.record({
    ...{
      id,
      bodyId: id,
      createdAtMs: ms,
      dueAtMs: ms,
      changedAtMs: ms,
      attempts: count,
      bodyOffset: count,
      size: count,
    },
    ...{ queue: text, sender: text, meta: text, scheduling: text, setback: text, recipients: fc.array(text) },
    ...{ sharesBody: fc.boolean(), is8bit: fc.boolean(), hasDotLines: fc.boolean() },
    expiresAtMs: fc.option(ms, { nil: undefined }),
    lastChange: fc.constantFrom(...CHANGES),
    head: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  });
  const encode = (entry) => {
    const writer = new ByteWriter();
    writeEntry(writer, entry);
    return writer.view(4);
  };

  test('any entry reads back as it was written', () =>
    fc.assert(
      fc.property(entries, (entry) => {
        const bytes = encode(entry);
        expect([isIntact(bytes), queueOf(bytes), readEntry(bytes)]).toEqual([true, entry.queue, entry]);
      }),
      { numRuns: 100 },
    ));

  test('any changed byte and any cut is noticed', () =>
    fc.assert(
      fc.property(entries, fc.integer({ min: 1, max: 255 }), (entry, flip) => {
        const bytes = encode(entry);
        return bytes.every(
          (byte, at) => !isIntact(bytes.subarray(0, at)) && !isIntact(Buffer.from(bytes).fill(byte ^ flip, at, at + 1)),
        );
      }),
      { numRuns: 30 },
    ));
});

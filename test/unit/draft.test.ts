import { expect, test } from 'vitest';
import { Draft } from '../../src/shared/message/draft.js';
import { Message } from '../../src/shared/policy/message.js';
import { renderPath } from '../../src/shared/templates/path-template.js';
import { newEntry } from '../simulation/entries.js';
import { fc } from './property.js';

const HEADERS = 'Subject: =?utf-8?q?caf=C3=A9?=\r\n =?utf-8?b?IQ==?=\r\nX-Tag: one\r\nx-tag : two\r\n';
const BODY = '\r\nX-Tag: in the body\r\n';

function open(head = 'Received: here\r\n') {
  const body = Buffer.from(HEADERS + BODY);
  const draft = new Draft(
    newEntry('a.test', 0, { head: Buffer.from(head), size: head.length + body.length }),
    () => body,
  );
  const stored = () => {
    const entry = draft.finish();
    const data = Buffer.concat([entry.head, body.subarray(entry.bodyOffset)]);
    expect(entry.size).toBe(data.length);
    return String(data);
  };
  return { draft, message: new Message(draft), stored };
}

test('headers are read unfolded and decoded, in any case, and never from the body', () => {
  const { message } = open();
  expect(message.getFirstNamedHeaderValue('subject')).toBe('café!');
  expect(message.getAllNamedHeaderValues('X-TAG')).toEqual(['one', 'two']);
  message.importXHeaders();
  expect(message.getMeta('x_tag')).toBe('two');
});

test('any series of edits gives the bytes that the same edits of the text would', () => {
  const edits = {
    prepend: [(message) => message.prependHeader('A', 'b'), (text) => `A: b\r\n${text}`],
    append: [(message) => message.appendHeader('C', 'd'), (text) => text.replace('\r\n\r\n', '\r\nC: d\r\n\r\n')],
    remove: [
      (message) => message.removeAllNamedHeaders('x-tag'),
      (text) => text.replace(/x-tag ?: (one|two)\r\n/gi, ''),
    ],
    read: [(message) => message.getAllHeaders(), (text) => text],
    replace: [(message) => message.setData(`${message.getData()}more\n`), (text) => `${text}more\r\n`],
  };
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...Object.keys(edits))), (names) => {
      const { message, stored } = open();
      for (const name of names) edits[name][0](message);
      expect(stored()).toBe(names.reduce((text, name) => edits[name][1](text), `Received: here\r\n${HEADERS}${BODY}`));
    }),
  );
});

test('a value can never start another header, and a long one is folded', () => {
  const { message, stored } = open('');
  const words = 'word '.repeat(300).trim();
  message.prependHeader('X-Note', `${words}\r\nBcc: other@a.test\r\n\r\n.`);
  expect(message.getFirstNamedHeaderValue('X-Note')).toBe(`${words} Bcc: other@a.test .`);
  expect(message.getFirstNamedHeaderValue('Bcc')).toBeUndefined();
  expect(
    Math.max(
      ...stored()
        .split('\r\n')
        .map((line) => line.length),
    ),
  ).toBeLessThanOrEqual(78);
  expect(() => message.prependHeader('Bad: name', 'x')).toThrow('not a header name');
  expect(() => message.setRecipient('a@b.test>\r\nRCPT TO:<c@d.test')).toThrow('not a mail address');
});

test('new data is checked for what delivery must know', () => {
  const { message, draft } = open();
  message.setData('Subject: é\n\n.dot');
  expect(draft.finish()).toMatchObject({ is8bit: true, hasDotLines: true });
});

test.each(['../x', '..', '.', 'a/b', 'a\\b', '/etc'])('%j cannot be put in a path', (name) =>
  expect(() => renderPath('/srv/../mail/{{ meta.name }}/x', { meta: { name } })).toThrow('has a slash'),
);

test('a path template ignores unsafe values that it does not use', () =>
  expect(
    renderPath('/srv/../mail/{{ tenant }}/{{ user | lower }}', { tenant: null, user: 'A..B', other: '../x' }),
  ).toBe('/mail/a..b'));

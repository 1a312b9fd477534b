import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BounceClassifier } from '../../src/shared/bounces/classifier.js';
import { loadBounceRules } from '../../src/shared/bounces/rules-file.js';
import { response } from '../../src/shared/smtp/response.js';
import { systemClock } from '../../src/shared/time/clock.js';
import { classifyRefusal } from '../../src/workers/smtp/classify.js';
import { temporaryFolder } from '../support/lifetime.js';

function load(files: Record<string, string>) {
  const folder = temporaryFolder();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const warnings: string[] = [];
  const rules = loadBounceRules(Object.keys(files), (name) => join(folder, name));
  const classifier = new BounceClassifier(rules, systemClock, (warning) => warnings.push(warning));
  const reply = (line: string) => response(Number(line.slice(0, 3)), line.slice(4), 'RCPT TO:<a@b.test>');
  return {
    warnings,
    classOf: (line: string) => classifier.classify(reply(line)),
    verdictOf: (line: string) => classifyRefusal(reply(line), classifier),
  };
}

test.each([
  ['550 5.1.1 rejected as spam', 'InvalidRecipient'],
  ['556 5.1.10 null MX', 'BadDomain'],
  ['452 4.2.2 later', 'QuotaIssues'],
  ['550 5.7.26 no', 'AuthenticationFailed'],
  ['554 5.7.1 Relay access denied', 'RelayDenied'],
  ['554 5.7.1 you are on a blocklist', 'SpamBlock'],
  ['554 5.7.1 no', 'PolicyRelated'],
  ['551 5.4.7 too old', 'MessageExpired'],
  ['550 No such user here', 'InvalidRecipient'],
  ['550 no', 'Uncategorized'],
])('the built-in rules class %s as %s', (reply, className) => {
  expect(load({ builtin: '' }).classOf(reply)).toBe(className);
});

test('the first match wins, in order of file, class and pattern', () => {
  const { classOf } = load({
    'a.toml': `[rules]\nZebra = ['stripes']\nAnt = ['^550 5\\.1\\.1 s', '(?i)LEGS']`,
    'b.json': '{"rules": {"Other": ["stripes", "Wings"]}}',
  });
  const replies = ['550 5.1.1 stripes', '550 5.1.1 six', '550 legs Wings', '550 Wings', '550 wings', '550 5.1.1 x'];
  expect(replies.map(classOf)).toEqual(['Zebra', 'Ant', 'Ant', 'Other', 'Uncategorized', 'Uncategorized']);
});

test.each([
  [{ 'a.toml': "[rules]\nBad = ['ok', '(']" }, /a\.toml: rules\.Bad\[1\]: '\(' is not a valid regex/],
  [{ 'a.toml': "[rule]\nBad = ['x']" }, /unknown key "rule"/],
  [{ 'a.yaml': '' }, /must end in \.toml or \.json/],
])('a faulty file is refused: %j', (files, complaint) => {
  expect(() => load(files)).toThrow(complaint);
});

test('a runaway regex is cut off and then rested, and later rules still apply', () => {
  const { classOf, warnings } = load({ 'a.toml': "[rules]\nSlow = ['(a+)+$']\nNext = ['!']" });
  const startMs = performance.now();
  for (let index = 0; index < 500; index++) expect(classOf(`550 ${'a'.repeat(60)}!${index}`)).toBe('Next');
  expect(performance.now() - startMs).toBeLessThan(10_000);
  expect(warnings[0]).toMatch(/Slow: regex '\(a\+\)\+\$' is slow/);
  expect(warnings[1]).toMatch(/is skipped for up to a minute/);
});

test('a bare 552 means too many recipients, unless it is given another predefined class', () => {
  const { verdictOf } = load({ 'a.toml': "[rules]\nOurOwn = ['odd']", builtin: '' });
  const replies = ['552 no', '552 too many recipients', '552 odd', '552 mailbox full'];
  expect(replies.map(verdictOf)).toEqual(['deferred', 'deferred', 'deferred', 'bounced']);
});

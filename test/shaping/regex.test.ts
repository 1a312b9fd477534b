import { expect, test } from 'vitest';
import { compilePattern } from '../../src/shared/shaping/regex.js';

test.each([
  ['busy', 'too busy now', 'too BUSY'],
  ['(?i)busy', 'too BUSY', 'idle'],
  ['(?is)(?m)^A.b$', 'x\na\nb', 'ab'],
  ['(?P<digit>\\d)-(?P=digit)', '4-4', '4-5'],
  ['\\A421', '421 no', 'A421'],
  ['later\\z', 'try later', 'laterz'],
  ['^[[:alpha:]_]+$', 'a_Z', 'a]'],
  ['^[^[:punct:][:space:]]+$', 'a1', 'a/'],
  ['^\\h[\\hx]\\H$', 'Fxg', 'hhH'],
  ['^\\d\\w$', '1a', '١é'],
  ['^\\pL\\p{Lu}\\x{21}\\x21$', 'éÉ!!', 'éé!!'],
  ['\\[A\\-1\\]\\ \\#\\/\\_', '[A-1] #/_', 'A-1'],
  ['\\[A1] {x}', '[A1] {x}', '[A1] x'],
  ['^[]a\\-c]+$', ']a-c', 'b'],
  ['^[(?>+*]\\++a{2}b{,1}c+?$', '(++aacc', '(aac'],
  ['\\\\A', '\\A', 'A'],
  ['^(?!.*internal).*(?<=code )(?:X1)', 'code X1', 'internal code X1'],
])('%s matches %j and not %j', (pattern, hit, miss) => {
  expect([hit, miss].map((text) => compilePattern(pattern).test(text))).toEqual([true, false]);
});

test.each([
  ['(?i:a)', '(?i: is not supported'],
  ['a(?i)b', 'at the very start'],
  ['(?x) a', '(?x) is not supported'],
  ['(?>a)', 'atomic groups'],
  ['a++', 'possessive repeats'],
  ['a{2}+', 'possessive repeats'],
  ['[a-z&&[^b]]', 'set operations'],
  ['[[:^alpha:]]', 'classes such as [:^alpha:]'],
  ['\\<a', 'ambiguous'],
  ['a\\Kb', 'Invalid escape'],
  ['[a', 'Unterminated character class'],
])('%s is refused', (pattern, cause) => {
  expect(() => compilePattern(pattern)).toThrow(`'${pattern}' is not a valid regex: `);
  expect(() => compilePattern(pattern)).toThrow(cause);
});

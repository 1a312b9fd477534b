/**
 * Compiles a pattern written for KumoMTA, whose dialect is that of Rust's fancy-regex. What JavaScript spells
 * differently is translated, and what it lacks is refused. The `u` flag makes any other unknown escape an error,
 * where it would otherwise match a letter.
 */
import { describeError } from '../errors.js';

const POSIX_CLASSES = new Map(
  Object.entries({
    alnum: '0-9A-Za-z',
    alpha: 'A-Za-z',
    ascii: '\\x00-\\x7f',
    blank: '\\t ',
    cntrl: '\\x00-\\x1f\\x7f',
    digit: '0-9',
    graph: '!-~',
    lower: 'a-z',
    print: ' -~',
    punct: '!-\\/:-@\\[-`\\{-~',
    space: '\\t-\\r ',
    upper: 'A-Z',
    word: '\\w',
    xdigit: '0-9A-Fa-f',
  }),
);
const HEX_DIGITS = '0-9A-Fa-f';
const ESCAPES: Record<string, string> = {
  '\\A': '^',
  '\\z': '$',
  '\\Z': '$',
  '\\h': `[${HEX_DIGITS}]`,
  '\\H': `[^${HEX_DIGITS}]`,
};
// Under `(?m)`, `^` and `$` match at every line, but these still mean the ends of the whole text.
const MULTI_LINE_ESCAPES: Record<string, string> = { '\\A': '(?<![^])', '\\z': '(?![^])', '\\Z': '(?![^])' };

const ESCAPE = String.raw`\\[pPxu]\{[^}]*\}|\\[pP][A-Z]|\\.`;
const POSIX_CLASS = String.raw`\[:\^?[a-z]+:\]`;
const CLASS = String.raw`\[\^?\]?(?:${POSIX_CLASS}|\\.|[^\]\\])*\]`;
const GROUP = String.raw`\(\?(?:P<|P=\w+\)|>|[a-zA-Z-]+[:)])`;
const REPEAT = String.raw`(?:[*+?]|\{\d+(?:,\d*)?\}|\{,\d+\})\+?`;
const TOKEN = new RegExp(`${ESCAPE}|${CLASS}|${GROUP}|${REPEAT}|[\\]{}]`, 'gsu');
const CLASS_TOKEN = new RegExp(`${ESCAPE}|${POSIX_CLASS}|&&|--|~~|[[\\]]`, 'gsu');

function unsupported(construct: string, token: string): never {
  throw new Error(`${construct} such as ${token} are not supported`);
}

function translateEscape(token: string): string {
  if (/^\\[<>]$/.test(token)) throw new Error(`${token} is ambiguous; write \\b, or ${token[1]} alone`);
  if (/^\\[pP][A-Z]$/.test(token)) return `${token.slice(0, 2)}{${token[2]}}`;
  if (token.startsWith('\\x{')) return `\\u${token.slice(2)}`;
  // Rust lets any punctuation be escaped, and the `u` flag only some.
  return /^\\[a-z\d]/i.test(token) ? token : `\\u{${token.codePointAt(1)?.toString(16)}}`;
}

function translateClass(token: string): string {
  const opening = token.startsWith('[^') ? '[^' : '[';
  const members = token.slice(opening.length, -1).replace(CLASS_TOKEN, (member) => {
    if (member === '\\h') return HEX_DIGITS;
    if (member.startsWith('\\')) return translateEscape(member);
    if (member === ']') return '\\]';
    if (member.startsWith('[:')) return POSIX_CLASSES.get(member.slice(2, -2)) ?? unsupported('classes', member);
    return unsupported('nested classes and set operations', member);
  });
  return `${opening}${members}]`;
}

function translateGroup(token: string): string {
  if (token === '(?P<') return '(?<';
  if (token.startsWith('(?P=')) return `\\k<${token.slice(4, -1)}>`;
  if (token === '(?>') return unsupported('atomic groups', token);
  throw new Error(`${token} is not supported; only the flags (?i), (?s) and (?m) are, at the very start`);
}

function translate(token: string): string {
  if (token.startsWith('\\')) return ESCAPES[token] ?? translateEscape(token);
  if (token.startsWith('[')) return translateClass(token);
  if (token.startsWith('(')) return translateGroup(token);
  if (/^[\]{}]$/.test(token)) return `\\${token}`;
  return token.length > 1 && token.endsWith('+')
    ? unsupported('possessive repeats', token)
    : token.replace('{,', '{0,');
}

export function compilePattern(pattern: string): RegExp {
  const [leadingFlags = ''] = /^(?:\(\?[ism]+\))+/.exec(pattern) ?? [];
  const flags = [...new Set(leadingFlags.match(/[ism]/g))].join('');
  const anchors = flags.includes('m') ? MULTI_LINE_ESCAPES : {};
  try {
    const source = pattern.slice(leadingFlags.length).replace(TOKEN, (token) => anchors[token] ?? translate(token));
    return new RegExp(source, `${flags}u`);
  } catch (error) {
    // The engine would quote the translation, which the operator has never seen.
    const cause = describeError(error).replace(/^Invalid regular expression: .*: /s, '');
    throw new Error(`'${pattern}' is not a valid regex: ${cause}`);
  }
}

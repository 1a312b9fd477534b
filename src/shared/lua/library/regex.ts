/** `kumo.regex`, in the dialect of the shaping rules. */
import { compilePattern } from '../../shaping/regex.js';
import { runWithinLimit } from '../../shaping/regex-limit.js';
import { formatDuration } from '../../time/duration.js';
import { defineClass, type Library } from '../binding.js';
import { asCount, asText } from './arguments.js';

// Longer than a rule gets for a reply: a policy may search a whole message, and a search that is cut off fails its handler.
const LONGEST_SEARCH_MS = 1000;
// Timing a search starts a thread, which costs far more than most searches do.
const MOST_UNTIMED_STEPS = 1e8;

/** A generous bound on backtracking: each choice may double the work, and each repeat multiply it by the text's length. */
function mostSteps({ source }: RegExp, text: string): number {
  if (/\)[*+{]|\\[1-9k]/.test(source)) return Infinity;
  const count = (signs: RegExp): number => source.match(signs)?.length ?? 0;
  return source.length * 2 ** count(/[|?]/g) * (text.length + 1) ** (count(/[*+{]/g) + 1);
}

/** `search` runs the regexes over the text. */
export function searchWithinLimit<T>(regexes: RegExp[], text: string, search: () => T): T {
  if (regexes.reduce((steps, regex) => steps + mostSteps(regex, text), 0) <= MOST_UNTIMED_STEPS) return search();
  let finished: { result: T } | undefined;
  runWithinLimit(() => {
    finished = { result: search() };
  }, LONGEST_SEARCH_MS);
  if (finished !== undefined) return finished.result;
  throw new Error(`a regex needed more than ${formatDuration(LONGEST_SEARCH_MS)}, or too much memory`);
}

export function escapePattern(text: string): string {
  return text.replace(/[\\.+*?()|[\]{}^$#&~-]/g, '\\$&');
}

class Regex {
  readonly #regex: RegExp;

  constructor(pattern: string) {
    const regex = compilePattern(pattern);
    this.#regex = new RegExp(regex, `${regex.flags}g`);
  }

  matches(text: string, most = Infinity): RegExpExecArray[] {
    return searchWithinLimit([this.#regex], text, () => {
      const found: RegExpExecArray[] = [];
      let end = -1;
      for (const match of text.matchAll(this.#regex)) {
        // Rust skips an empty match that touches the one before.
        if (match[0] === '' && match.index === end) continue;
        end = match.index + match[0].length;
        if (found.push(match) === most) break;
      }
      return found;
    });
  }

  first(text: unknown): RegExpExecArray | undefined {
    return this.matches(asText(text, 'the text'), 1)[0];
  }
}

/** What lies before, between and after the matches. */
function gaps(text: string, matches: RegExpExecArray[]): string[] {
  const starts = [0, ...matches.map((match) => match.index + match[0].length)];
  return starts.map((start, at) => text.slice(start, matches[at]?.index));
}

function expand(template: string, match: RegExpExecArray): string {
  return template.replace(/\$(?:\$|\{([^}]+)\}|(\w+))/g, (_token, braced?: string, bare?: string) => {
    const name = braced ?? bare;
    if (name === undefined) return '$';
    return (/^\d+$/.test(name) ? match[Number(name)] : match.groups?.[name]) ?? '';
  });
}

function replace(regex: Regex, value: unknown, most: number, replacement: unknown): string {
  const text = asText(value, 'the text');
  const template = asText(replacement, 'the replacement');
  const matches = regex.matches(text, most);
  const replacements = matches.map((match) => expand(template, match));
  return gaps(text, matches)
    .map((gap, at) => gap + (replacements[at] ?? ''))
    .join('');
}

defineClass(Regex, {
  name: 'Regex',
  methods: {
    is_match: (self, text: unknown) => self.first(text) !== undefined,
    find: (self, text: unknown) => self.first(text)?.[0],
    find_all: (self, text: unknown) => self.matches(asText(text, 'the text')).map((match) => match[0]),
    captures(self, text: unknown): Map<number | string, string> | undefined {
      const match = self.first(text);
      return match && new Map<number | string, string>([...match.entries(), ...Object.entries(match.groups ?? {})]);
    },
    replace: (self, text: unknown, replacement: unknown) => replace(self, text, 1, replacement),
    replace_all: (self, text: unknown, replacement: unknown) => replace(self, text, Infinity, replacement),
    replacen: (self, text: unknown, limit: unknown, replacement: unknown) =>
      replace(self, text, asCount(limit, 'the limit') || Infinity, replacement),
    split(self, value: unknown): string[] {
      const text = asText(value, 'the text');
      return gaps(text, self.matches(text));
    },
  },
});

export function regexLibrary(): Library {
  const regex = {
    compile: (pattern: unknown) => new Regex(asText(pattern, 'the pattern')),
    escape: (text: unknown) => escapePattern(asText(text, 'the text')),
  };
  return { kumo: { regex } };
}
